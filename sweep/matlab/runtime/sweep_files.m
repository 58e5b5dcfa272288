function words = sweep_files(event, words)
% Note the files that a call reads and writes, and keep it from writing through a link.
%
% A stand-in passes its name and its arguments, and goes on with those that are returned.
% 'take' returns the notes so far: in each column, what was done and the path.
persistent setup notes
switch event
  case 'start'
    mlock();  % against the user's `clear all`
    setup = words;
    notes = cell(2, 0);
    return
  case 'take'
    words = notes;
    notes = cell(2, 0);
    return
end
if isempty(setup)
  return
end
texts = find(cellfun(@(word) ischar(word) || isa(word, 'string'), words));
names = cellfun(@char, words(texts), 'UniformOutput', false);
if strcmp(event, 'addpath')
  for n = find(~strncmp(names, '-', 1))
    folders = strsplit(names{n}, pathsep());
    folders = cellfun(@(f) sweep_folder(f, setup), folders(~cellfun('isempty', folders)), ...
                      'UniformOutput', false);
    words{texts(n)} = strjoin(folders, pathsep());
    for folder = folders
      notes = sweep_noted(notes, 'searched', folder{1});
    end
  end
  return
end
if strcmp(event, 'save') && exist('OCTAVE_VERSION', 'builtin')
  words(texts(strcmp(names, '-v7.3'))) = {'-v7'};  % Octave has neither of these two
  words(texts(strcmp(names, '-nocompression'))) = [];
end
writes = strcmp(event, 'save') || ...
         (strcmp(event, 'fopen') && numel(names) > 1 && any(ismember(names{2}, 'waWA+')));
names = names(~strncmp(names, '-', 1));
if isempty(names)
  names = {'matlab.mat'};  % where save and load go without a name
end
if writes
  setup = sweep_unlink(setup, names{1});
end
if exist('OCTAVE_VERSION', 'builtin')
  name = tilde_expand(names{1});
  if writes
    notes = sweep_noted(notes, 'written', make_absolute_filename(name));
  else
    notes = sweep_noted(notes, 'read', file_in_loadpath({name, [name '.mat']}));
  end
end
end

function notes = sweep_noted(notes, what, file)
if ~isempty(file)
  bytes = sweep_bytes(file);
  if ~any(strcmp(notes(1, :), what) & cellfun(@(other) isequal(other, bytes), notes(2, :)))
    notes(:, end + 1) = {what; bytes};
  end
end
end

function folder = sweep_folder(folder, setup)
% The folder's absolute path. For a toolbox, or if the copy lacks it, that of the user's own.
folder = make_absolute_filename(tilde_expand(folder));
if strncmp(folder, setup.copy, numel(setup.copy))
  original = [setup.original folder(numel(setup.copy) + 1:end)];
  holds = @(toolbox) strncmp([original filesep()], [toolbox filesep()], numel(toolbox) + 1);
  if ~isfolder(folder) || any(cellfun(holds, setup.toolboxes))
    folder = original;
  end
end
end

function setup = sweep_unlink(setup, file)
% Replace each link that may be this file by a copy.
[~, stem] = fileparts(file);
for n = numel(setup.links):-1:1
  [~, linked] = fileparts(setup.links{n});
  if strcmpi(linked, stem)
    if exist('OCTAVE_VERSION', 'builtin')
      unlink(setup.links{n});
    else
      delete(setup.links{n});
    end
    if exist(setup.links{n}, 'file')
      error('sweep:refused', 'cannot write %s without changing the original', file);
    end
    source = builtin('fopen', setup.originals{n}, 'r');
    copy = builtin('fopen', setup.links{n}, 'w');
    while ~feof(source)
      fwrite(copy, fread(source, 2^24, '*uint8'));
    end
    fclose(source);
    fclose(copy);
    setup.links(n) = [];
    setup.originals(n) = [];
  end
end
end
