function bytes = sweep_bytes(text)
% A text in UTF-8, as numbers, which a MAT-file keeps intact. Octave's texts are UTF-8 already.
if exist('OCTAVE_VERSION', 'builtin')
  bytes = uint8(text);
else
  bytes = unicode2native(text, 'UTF-8');
end
end
