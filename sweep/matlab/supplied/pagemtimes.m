function Z = pagemtimes(X, varargin)
% The matrix product of each pair of pages: pagemtimes(X, Y), or pagemtimes(X, how, Y, how), where
% how is 'none', 'transpose' or 'ctranspose'. Further axes broadcast.
if nargin == 4
  X = oriented(X, varargin{1});
  Y = oriented(varargin{2}, varargin{3});
elseif nargin == 2
  Y = varargin{1};
else
  error('pagemtimes: takes two arguments, or four');
end
if size(X, 1) * size(X, 2) == 1 || size(Y, 1) * size(Y, 2) == 1
  Z = X .* Y;
  return
end
if size(X, 2) ~= size(Y, 1)
  error('pagemtimes: the pages are %dx%d and %dx%d', size(X, 1), size(X, 2), size(Y, 1), size(Y, 2));
end
axes = max(ndims(X), ndims(Y));
Z = sum(permute(X, [1, axes + 1, 3:axes, 2]) .* permute(Y, [axes + 1, 2:axes, 1]), axes + 1);
end

function X = oriented(X, how)
switch validatestring(how, {'none', 'transpose', 'ctranspose'})
  case 'transpose'
    X = permute(X, [2, 1, 3:ndims(X)]);
  case 'ctranspose'
    X = conj(permute(X, [2, 1, 3:ndims(X)]));
end
end
