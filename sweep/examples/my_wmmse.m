function U = my_wmmse(problem, options)
% WMMSE (Shi, Razaviyayn, Luo and He, 2011) for one or several cells, from regularized zero forcing.
% problem.D{k, t} is the channel from transmitter t to user k, and U{k} is user k's precoder.
[K, T] = size(problem.D);
D = problem.D;
U = rzf(problem);
serving = problem.serving;
V = cell(K, 1);
W = cell(K, 1);
for iteration = 1:options.iterations
  % Each user's MMSE decoder, and its weight: the inverse of the error covariance.
  for k = 1:K
    heard = problem.rx_noise * eye(size(D{k, 1}, 1));
    for q = 1:K
      S = D{k, serving(q)} * U{q};
      heard = heard + S * S';
    end
    S = D{k, serving(k)} * U{k};
    V{k} = heard \ S;
    W{k} = inv(eye(size(S, 2)) - V{k}' * S);
  end
  % Each transmitter's precoders (X' X + mu I) \ B, with the least mu within its power limit.
  for t = unique(serving)
    X = [];
    for k = 1:K
      X = [X; sqrt(problem.weights(k)) * chol((W{k} + W{k}') / 2) * V{k}' * D{k, t}];
    end
    [~, sigma, Q] = svd(X, 'econ');
    lambda = diag(sigma) .^ 2 + 1e-13 * norm(X, 'fro') ^ 2;  % a stream may fade away
    own = find(serving == t);
    B = cell(1, K);
    for k = own
      B{k} = problem.weights(k) * Q' * D{k, t}' * V{k} * W{k};
    end
    mu = multiplier(lambda, sum(abs([B{:}]) .^ 2, 2), problem.tx_power);
    for k = own
      U{k} = Q * (B{k} ./ (lambda + mu));
    end
  end
end
end

function U = rzf(problem)
% Each transmitter inverts the strongest modes X of its users' channels, at full power.
U = problem.U0;
for t = unique(problem.serving)
  own = find(problem.serving == t);
  streams = cellfun(@(u) size(u, 2), U(own));
  X = [];
  for i = 1:numel(own)
    [left, ~, ~] = svd(problem.D{own(i), t});
    X = [X; left(:, 1:streams(i))' * problem.D{own(i), t}];
  end
  n = sum(streams);
  beams = X' / (X * X' + n * problem.rx_noise / problem.tx_power * eye(n));
  beams = beams * sqrt(problem.tx_power) / norm(beams, 'fro');
  U(own) = mat2cell(beams, size(beams, 1), streams);
end
end

function mu = multiplier(lambda, energy, limit)
% Newton's method on 1 / sqrt(power), which is nearly linear in mu.
mu = 0;
for step = 1:100
  sent = sum(energy ./ (lambda + mu) .^ 2);
  if sent <= limit * (1 + 1e-12)
    return
  end
  mu = mu + sent * (sqrt(sent / limit) - 1) / sum(energy ./ (lambda + mu) .^ 3);
end
end
