function trace = sweep_iterate(varargin)
% SWEEP_ITERATE(U) or SWEEP_ITERATE(U, W) counts an iteration, and adds it to the trace.
%
% Its arguments are an answer, as the function's outputs are. They are kept only if the grid keeps
% traces. Past the longest trace every second one is kept, then every fourth.
persistent count next stride longest started counts times answers
if nargout  % only the runner asks for an output, and one test is all that a user's call pays
  trace = [];
  if strcmp(varargin{1}, 'sweep:lock')
    mlock();  % against the user's `clear all`
  elseif strcmp(varargin{1}, 'sweep:start')
    longest = varargin{2};
    count = 0; stride = 1; next = double(longest > 0);
    counts = []; times = []; answers = {};
    started = tic();
  elseif strcmp(varargin{1}, 'sweep:finish')
    trace = struct('iterations', count, 'counts', counts, 'times', times, 'answers', {answers});
  else
    error('sweep_iterate returns nothing');
  end
  return
end
count = count + 1;
if count == next
  counts(end + 1) = count;
  times(end + 1) = toc(started);
  answers{end + 1} = varargin;
  if numel(counts) >= longest
    counts = counts(1:2:end); times = times(1:2:end); answers = answers(1:2:end);
    stride = 2 * stride;
  end
  next = counts(end) + stride;
end
end
