"""Running a function of one row over a batch: in chunks, on every core, device and process."""
