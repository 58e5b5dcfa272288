function x = qfuncinv(y)
% The inverse of qfunc.
x = sqrt(2) * erfcinv(2 * y);
end
