function sweep_start(varargin)
% SWEEP_START(U) or SWEEP_START(U, W) makes a starting point iteration 0 of the trace.
%
% Call it before the first SWEEP_ITERATE.
[~] = sweep_iterate('sweep:zero', varargin);
end
