"""What `portfolio` finds, as tables and sentences. The commands and their Python forms both come through here."""
