function y = db2mag(x)
% An amplitude ratio, from decibels.
y = 10 .^ (x / 20);
end
