"""What the unshifted intensity does. Nothing outside this folder names a parameter."""
