function y = qfunc(x)
% The probability that a standard normal variable exceeds x.
y = erfc(x / sqrt(2)) / 2;
end
