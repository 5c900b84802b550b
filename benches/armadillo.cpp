// Armadillo's side of wide.py: prints seconds and the total log-likelihood.
//   armadillo ROWS COLUMNS K full|diag
#include <armadillo>
#include <cstdio>
#include <string>

template <class Model> int run(const arma::mat &rows, int k) {
  arma::wall_clock clock;
  Model model;
  clock.tic();
  if (!model.learn(rows, k, arma::maha_dist, arma::random_subset, 10, 20, 1e-10, false)) return 1;
  const double seconds = clock.toc();
  std::printf("%g %.3f\n", seconds, model.sum_log_p(rows));
  return 0;
}

int main(int, char **arguments) {
  arma::mat rows;
  if (!rows.load(arguments[1], arma::raw_binary)) return 1;
  const int d = std::stoi(arguments[2]), k = std::stoi(arguments[3]);
  rows.reshape(d, rows.n_elem / d);
  const bool is_full = std::string(arguments[4]) == "full";
  return is_full ? run<arma::gmm_full>(rows, k) : run<arma::gmm_diag>(rows, k);
}
