"""From rows to numbers: means, intervals, paired differences and the precision stop."""
