"""The grid: decoded, validated once, and turned into frozen values."""
