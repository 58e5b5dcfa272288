function y = pow2db(x)
% Decibels, from a power ratio.
if ~isreal(x) || any(x(:) < 0)
  error('pow2db: a power must be real, and not negative');
end
y = 10 * log10(x);
end
