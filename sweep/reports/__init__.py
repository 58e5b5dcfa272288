"""What comes out of a run: tables, exports and figures."""
