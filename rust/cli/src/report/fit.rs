//! A fit, as text and as JSON.

use mixtura::{Candidate, Criterion, Fit};
use serde_json::{Value, json};

use super::{Report, counted, score};
use crate::output::json_number;

/// Of more candidates than this, only the best are shown.
const MOST_CANDIDATES: usize = 20;

pub fn fit_json(fit: &Fit) -> Value {
    json!({
        "k": fit.k(),
        "n": json_number(fit.n()),
        "n_params": fit.n_params(),
        "loglik": fit.loglik(),
        "aic": fit.aic(),
        "bic": fit.bic(),
        "converged": fit.converged(),
        "mixture": fit.mixture().to_value(),
    })
}

impl Report {
    /// What was fitted to what, how well, and the components.
    pub fn of_fit(fit: &Fit) -> Self {
        let mut report = Self::summary(fit);
        report.components(fit.mixture());
        report
    }

    /// What was fitted to what, and how well.
    pub fn summary(fit: &Fit) -> Self {
        let mut report = Self::about(fit.mixture());
        let mut facts =
            vec![counted(fit.n(), "observation"), counted(fit.n_params() as f64, "parameter")];
        if let Some(covariance) = fit.covariance().filter(|_| fit.mixture().d() > 1) {
            facts.push(format!("covariance {covariance}"));
        }
        if !fit.converged() {
            facts.push("NOT converged".into());
        }
        report.line(&facts.join(", "));
        let [loglik, aic, bic] = [fit.loglik(), fit.aic(), fit.bic()].map(score);
        report.line(&format!("log-likelihood {loglik}, AIC {aic}, BIC {bic}"));
        report
    }

    /// The models that a fit was chosen from, if it had a choice.
    pub fn candidates(&mut self, fit: &Fit) {
        let (all, criterion) = (fit.candidates(), fit.options().criterion);
        if all.len() < 2 {
            return;
        }
        let sign = if criterion == Criterion::Pc { -1.0 } else { 1.0 };
        let mut shown: Vec<&Candidate> = all.iter().collect();
        if all.len() > MOST_CANDIDATES {
            let loss = |candidate: &Candidate| sign * candidate.score + candidate.charge;
            shown.sort_by(|a, b| b.is_chosen.cmp(&a.is_chosen).then(loss(a).total_cmp(&loss(b))));
            shown.truncate(MOST_CANDIDATES / 2);
            self.paragraph(&format!("The best {} of {} candidates:", shown.len(), all.len()));
        }
        let families_vary = all.iter().any(|other| other.families() != all[0].families());
        let covariance_varies = all.iter().any(|other| other.covariance() != all[0].covariance());
        let rows = shown.iter().map(|&candidate| {
            let covariance = candidate.covariance().filter(|_| covariance_varies && !families_vary);
            let charged = format!("charged {} more", score(candidate.charge));
            let remark = match () {
                _ if candidate.is_chosen => "<- chosen",
                _ if candidate.sparse => "a component has too few rows",
                _ if candidate.charge >= 0.5 => &charged,
                _ => "",
            };
            vec![
                candidate.k.to_string(),
                if families_vary { candidate.families().join(",") } else { String::new() },
                covariance.map(|covariance| covariance.to_string()).unwrap_or_default(),
                candidate.n_params.to_string(),
                score(candidate.loglik),
                score(candidate.score),
                remark.to_owned(),
            ]
        });
        let name = criterion.to_string();
        self.table(&["k", "family", "covariance", "parameters", "log-likelihood", &name, ""], rows);
    }
}
