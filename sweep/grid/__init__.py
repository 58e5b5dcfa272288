"""The grid file: decoded, validated once, and turned into frozen values."""
