//! `mixtura fit --by`.

use mixtura::{Fit, Options};
use serde_json::{Map, Value, json};

use crate::failure::{Failure, Result};
use crate::input::{Dataset, Groups};
use crate::report::{Report, counted, fit_json, number, score};
use crate::session::Session;

/// Prints the groups that could be fitted, and warns of the others.
pub fn run(dataset: &Dataset, options: &Options, session: &Session) -> Result<()> {
    let groups = &dataset.groups;
    let monitor = session.stage("Fitting");
    let outcomes = dataset.lend(|data| {
        mixtura::fit_groups(data, &groups.codes, groups.keys.len(), options, &monitor)
    })?;
    let (mut fits, mut failures) = (Vec::new(), Vec::new());
    for (group, outcome) in outcomes.into_iter().enumerate() {
        let about =
            |message: &str| format!("group {:?}: {message}", groups.shown(group).join(", "));
        match outcome {
            Ok(fit) => {
                session
                    .warn(&fit.warnings().iter().map(|warning| about(warning)).collect::<Vec<_>>());
                fits.push((group, fit));
            }
            Err(error) => {
                let failure = Failure::located(error, &dataset.table.lines);
                let message = failure.message().unwrap_or_default().to_owned();
                session.warn(&[about(&format!("no fit: {message}"))]);
                failures.push((group, message));
            }
        }
    }
    if fits.is_empty() {
        return Err(Failure::NoFit("no group could be fitted".into()));
    }
    session.present(|| Ok(as_json(groups, &fits, &failures)), || Ok(as_text(dataset, &fits)))
}

fn as_json(groups: &Groups, fits: &[(usize, Fit)], failures: &[(usize, String)]) -> Value {
    let key = |group: usize| -> Map<_, _> {
        groups.names.iter().cloned().zip(groups.keys[group].iter().cloned()).collect()
    };
    let fitted = |(group, fit): &(usize, Fit)| json!({"group": key(*group), "fit": fit_json(fit)});
    let failed = |(group, error): &(usize, String)| json!({"group": key(*group), "error": error});
    json!({
        "groups": fits.iter().map(fitted).collect::<Value>(),
        "errors": failures.iter().map(failed).collect::<Value>(),
    })
}

fn as_text(dataset: &Dataset, fits: &[(usize, Fit)]) -> Report {
    let groups = &dataset.groups;
    let mut report = Report::new(&format!(
        "Mixtures for {} in {} of {} by {}",
        dataset.names.join(", "),
        fits.len(),
        counted(groups.keys.len() as f64, "group"),
        groups.names.join(", ")
    ));
    let row = |(group, fit): &(usize, Fit)| {
        let remark = if fit.converged() { "" } else { "NOT converged" };
        let facts = [
            number(fit.n()),
            fit.k().to_string(),
            score(fit.loglik()),
            score(fit.bic()),
            remark.into(),
        ];
        [groups.shown(*group), facts.into()].concat()
    };
    let facts = ["n", "k", "log-likelihood", "BIC", ""].map(String::from);
    report.table(&[&groups.names[..], &facts].concat(), fits.iter().map(row));
    report.mixtures(
        &groups.names,
        fits.iter().map(|(group, fit)| (groups.shown(*group), fit.mixture())),
    );
    report
}
