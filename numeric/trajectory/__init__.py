"""Solutions in time of ODEs and delay equations, with their switches and events."""
