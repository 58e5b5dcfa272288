function y = db2pow(x)
% A power ratio, from decibels.
y = 10 .^ (x / 10);
end
