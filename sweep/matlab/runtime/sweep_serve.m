function sweep_serve()
% Answer the runner's requests, one after another, until the runner ends this process.
%
% A request is request.mat, and its answer reply.mat. Nothing that is printed carries data.
% Every name here has a prefix, as the user's code may change the path.
mlock();
exchange = [getenv('SWEEP_EXCHANGE') filesep()];
setup = load([exchange 'setup.mat']);
octave = exist('OCTAVE_VERSION', 'builtin') > 0;
if octave
  crash_dumps_octave_core(false);
  page_screen_output(false);
  warning('off', 'Octave:shadowed-function');
  warning('off', 'Octave:data-file-in-path');
else
  warning('off', 'MATLAB:dispatcher:nameConflict');
  sweep_start_no_pool();
end
try
  sweep_prepare(setup, octave);
  reply = struct('ready', true);
catch failure
  reply = sweep_failure(failure);
end
clean = struct('path', path(), 'folder', pwd(), 'warnings', warning(), 'figures', ~octave);
globals = sweep_globals();

count = 0;
while true
  reply.files = sweep_files('take', {});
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
  request = builtin('load', [exchange 'request.mat']);
  sweep_forget(request.remembers, globals);
  sweep_seed(request.seed, octave);
  reply = sweep_call(request);
  sweep_restore(clean);
end
end

function sweep_start_no_pool()
% Have parfor run here, on the seeded generator. A temporary value lasts for this session alone.
try
  preferences = parallel.Settings();
  preferences.Pool.AutoCreate.TemporaryValue = false;
catch  % there is no Parallel Computing Toolbox, and so no pool
end
end

function sweep_prepare(setup, octave)
% Load packages, set the search path, and run the user's set-up file.
sweep_files('start', setup);  % these two lock themselves, before mlock has a stand-in
[~] = sweep_iterate('sweep:lock');
if octave && ~isempty(setup.packages)
  pkg('load', setup.packages{:});
end
addpath(setup.last{:}, '-end');
addpath(setup.first{:});
if ~isempty(setup.setup_name)
  sweep_seed(0, octave);
  cd(setup.setup_folder);
  evalin('base', [setup.setup_name ';']);
  if octave  % which keeps relative entries as they are, and would lose them at the next cd
    path(strjoin(cellfun(@make_absolute_filename, setdiff(strsplit(path(), pathsep()), {'.'}, ...
                 'stable'), 'UniformOutput', false), pathsep()));
  end
end
cd(setup.first{1});
end

function sweep_kept = sweep_globals()
% The global variables and their values, in a struct.
sweep_kept = struct();
for sweep_name = reshape(who('global'), 1, [])
  eval(sprintf('global %s; sweep_kept.%s = %s;', sweep_name{[1 1 1]}));
end
end

function sweep_await(file)
% MATLAB cannot read its standard input.
while ~exist(file, 'file')
  builtin('pause', 0.002);
end
end

function sweep_forget(sweep_persistents, sweep_kept)
% Put the variables back as the set-up left them.
clear('global');
evalin('base', 'clear(''variables'')');
lastwarn('');
if sweep_persistents
  clear('functions');
end
for sweep_name = reshape(fieldnames(sweep_kept), 1, [])
  eval(sprintf('global %s; %s = sweep_kept.%s;', sweep_name{[1 1 1]}));
end
end

function sweep_seed(seed, octave)
% The seed's second entry, if it has one, tells a generator's or a measure's stream from a method's.
if octave
  % After the user's rand('seed', 42), all of them use older generators, with seeds of their own.
  rand('state', [seed 6]);
  older = rand(1, 5);
  rand('seed', older(1));
  randn('seed', older(2));
  rande('seed', older(3));
  randg('seed', older(4));
  randp('seed', older(5));
  % Each has a generator of its own. From one key, they would draw the same bits.
  rand('state', [seed 1]);
  randn('state', [seed 2]);
  rande('state', [seed 3]);
  randg('state', [seed 4]);
  randp('state', [seed 5]);
else
  rng('default');
  rng(mod(sum(seed), 2^32));
end
end

function reply = sweep_call(request)
try
  inputs = request.arguments;
  inputs{1} = sweep_unpack(inputs{1}, request.cuts);
  taken = nargin(request.name);
  if taken >= 0 && taken < numel(inputs)
    inputs = inputs(1:taken);
  end
  outputs = cell(1, request.outputs);
  [~] = sweep_iterate('sweep:start', request.longest_trace);
  spent = cputime();
  started = tic();
  [outputs{:}] = feval(request.name, inputs{:});
  seconds = [toc(started), cputime() - spent];
  reply = sweep_iterate('sweep:finish');
  reply.seconds = seconds;
  reply.outputs = outputs;
  if numel(outputs) > request.answers
    reply.outputs(request.answers + 1:end) = cellfun(@sweep_plain, ...
      outputs(request.answers + 1:end), 'UniformOutput', false);
  end
catch failure
  reply = sweep_failure(failure);
end
end

function value = sweep_plain(value)
% Of a further output, only a struct's numbers and texts are sent. The rest may not be savable.
if ~(isstruct(value) && isscalar(value))
  value = ~isempty(value);
  return
end
for name = reshape(fieldnames(value), 1, [])
  field = value.(name{1});
  if isa(field, 'string') && isscalar(field)
    value.(name{1}) = char(field);
  elseif ~(ischar(field) || ((isnumeric(field) || islogical(field)) && isscalar(field)))
    value.(name{1}) = [];
  end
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
if clean.figures
  delete(findall(0, 'Type', 'figure'));
end
warning('on', 'all');
warning(clean.warnings);
fclose('all');
end

function sweep_send(reply, exchange)
try
  builtin('save', [exchange 'reply.mat'], '-v6', 'reply');
catch failure
  message = ['what it returned cannot be saved: ' failure.message];
  files = reply.files;
  reply = sweep_failure(struct('message', message, 'identifier', '', 'stack', []));
  reply.files = files;
  builtin('save', [exchange 'reply.mat'], '-v6', 'reply');
end
fclose(builtin('fopen', [exchange 'replied'], 'w'));
end

function reply = sweep_failure(failure)
reply = struct('message', sweep_bytes(failure.message), 'identifier', failure.identifier, ...
               'frames', {{}}, 'lines', []);
for frame = 1:numel(failure.stack)
  reply.frames{frame} = sweep_bytes(failure.stack(frame).file);
  reply.lines(frame) = failure.stack(frame).line;
end
end
