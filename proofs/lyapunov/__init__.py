"""The search for arguments about solutions. Start with `decision`; `routes` lists what is tried for each claim."""
