"""Live start, stop and shedding: which machine or load is to change next."""
