"""The functions behind the names that `sweep` exports."""
