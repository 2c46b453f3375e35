"""The files of traffic simulators: their networks, their trips, and their records of a run."""
