function sweep_serve()
% Answer the runner's requests, one after another, until the runner ends this process.
%
% A request is request.mat, and its answer reply.mat. Nothing that is printed carries data.
% This is one file, and every name in it has a prefix, as the user's code may change the path.
mlock();
exchange = [pwd() filesep()];
setup = load([exchange 'setup.mat']);
octave = exist('OCTAVE_VERSION', 'builtin') > 0;
if octave
  crash_dumps_octave_core(false);
  page_screen_output(false);
  warning('off', 'Octave:shadowed-function');
  warning('off', 'Octave:data-file-in-path');
else
  warning('off', 'MATLAB:dispatcher:nameConflict');
end
addpath(setup.folders{:});
cd(setup.folders{1});
clean = struct('path', path(), 'folder', pwd(), 'warnings', warning());

reply = struct('ready', true);
count = 0;
while true
  sweep_send(reply, exchange);
  fprintf('%s\n', setup.bell);
  if octave
    fflush(1);
  end
  count = count + 1;
  if setup.polls
    sweep_await(sprintf('%srequest-%d', exchange, count));
  elseif isempty(fread(0, 1))
    return
  end
  request = load([exchange 'request.mat']);
  sweep_forget(request.remembers);
  sweep_seed(request.seed, octave);
  reply = sweep_call(request);
  sweep_restore(clean);
end
end

function sweep_await(file)
% MATLAB cannot read its standard input.
while ~exist(file, 'file')
  builtin('pause', 0.002);
end
end

function sweep_forget(persistents)
clear('global');
evalin('base', 'clear(''variables'')');
lastwarn('');
if persistents
  clear('functions');
end
end

function sweep_seed(seed, octave)
if octave
  % Each has a generator of its own. From one key, they would draw the same bits.
  rand('state', [seed 1]);
  randn('state', [seed 2]);
  rande('state', [seed 3]);
  randg('state', [seed 4]);
  randp('state', [seed 5]);
else
  rng('default');
  rng(seed);
end
end

function reply = sweep_call(request)
try
  inputs = {sweep_unpack(request.problem, request.cuts), request.options};
  if nargin(request.name) == 1
    inputs = inputs(1);
  end
  outputs = cell(1, request.outputs);
  started = tic();
  [outputs{:}] = feval(request.name, inputs{:});
  reply = struct('seconds', toc(started), 'outputs', {outputs});
catch failure
  reply = sweep_failure(failure.message, failure.stack);
end
end

function problem = sweep_unpack(problem, cuts)
names = fieldnames(cuts);
for n = 1:numel(names)
  sizes = cuts.(names{n});
  problem.(names{n}) = mat2cell(problem.(names{n}), sizes{:});
end
end

function sweep_restore(clean)
% Each takes milliseconds, so only where the function changed it.
if ~strcmp(pwd(), clean.folder)
  cd(clean.folder);
end
if ~strcmp(path(), clean.path)
  path(clean.path);
end
warning('on', 'all');
warning(clean.warnings);
fclose('all');
end

function sweep_send(reply, exchange)
try
  save([exchange 'reply.mat'], '-v6', 'reply');
catch failure
  reply = sweep_failure(['what it returned cannot be saved: ' failure.message], []);
  save([exchange 'reply.mat'], '-v6', 'reply');
end
fclose(fopen([exchange 'replied'], 'w'));
end

function reply = sweep_failure(message, stack)
reply = struct('message', sweep_bytes(message), 'files', {{}}, 'lines', []);
for frame = 1:numel(stack)
  reply.files{frame} = sweep_bytes(stack(frame).file);
  reply.lines(frame) = stack(frame).line;
end
end

function bytes = sweep_bytes(text)
% Octave's texts are UTF-8 already.
if exist('OCTAVE_VERSION', 'builtin')
  bytes = uint8(text);
else
  bytes = unicode2native(text, 'UTF-8');
end
end
