"""Small helpers with more than one user. None knows of aircraft or of optimal control."""
