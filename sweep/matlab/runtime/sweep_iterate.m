function trace = sweep_iterate(varargin)
% SWEEP_ITERATE(U) or SWEEP_ITERATE(U, W) counts an iteration, and adds it to the trace.
%
% Its arguments are an answer, as the function's outputs are. They are kept only if the grid keeps
% traces. Past the longest trace every second one is kept, then every fourth.
persistent count next stride longest started spent counts times answers zero
if nargout  % only the runner asks for an output, and one test is all that a user's call pays
  trace = [];
  if strcmp(varargin{1}, 'sweep:lock')
    mlock();  % against the user's `clear all`
  elseif strcmp(varargin{1}, 'sweep:start')
    longest = varargin{2};
    count = 0; stride = 1; next = double(longest > 0);
    counts = []; times = zeros(2, 0); answers = {}; zero = {};
    spent = cputime();
    started = tic();
  elseif strcmp(varargin{1}, 'sweep:zero')
    if count || ~isempty(zero)
      error('call sweep_start once, before any sweep_iterate');
    end
    zero = {[toc(started); cputime() - spent], varargin{2}};
  elseif strcmp(varargin{1}, 'sweep:finish')
    if longest && ~isempty(zero)
      counts = [0, counts]; times = [zero{1}, times]; answers = [zero(2), answers];
    end
    trace = struct('iterations', count, 'counts', counts, 'times', times, 'answers', {answers});
  else
    error('sweep_iterate returns nothing');
  end
  return
end
count = count + 1;
if count == next
  counts(end + 1) = count;
  times(:, end + 1) = [toc(started); cputime() - spent];
  answers{end + 1} = varargin;
  if numel(counts) >= longest
    counts = counts(1:2:end); times = times(:, 1:2:end); answers = answers(1:2:end);
    stride = 2 * stride;
  end
  next = counts(end) + stride;
end
end
