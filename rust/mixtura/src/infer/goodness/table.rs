//! G² and X², for bins and for rows of counts and categories.

use crate::data::{Checked, Tier};
use crate::em::TierSource;
use crate::error::Result;
use crate::mixture::{Layout, Mixture};
use crate::runtime::Monitor;

/// Both statistics. Rows with the same missing cells make a table of their own.
pub(super) fn statistics(
    mixture: &Mixture,
    checked: &Checked,
    truncation: Option<(f64, f64)>,
    monitor: &Monitor,
) -> Result<[f64; 2]> {
    let ln_seen = match truncation {
        Some((least, greatest)) => {
            let above = mixture.sf(&[least.next_down(), greatest])?;
            (above[0] - above[1]).ln()
        }
        None => 0.0,
    };
    // The empty cells add what they expect to X², which is n less what the others do.
    let [mut g2, mut x2] = [0.0, -checked.mass];
    let mut add = |count: f64, total: f64, ln_probability: f64| {
        let ln_ratio = (count / total).ln() - (ln_probability - ln_seen);
        g2 += 2.0 * count * ln_ratio;
        x2 += count * ln_ratio.exp();
    };
    if let Some(bins) = &checked.intervals {
        let (layout, model) = Layout::of(mixture);
        let source =
            TierSource::new(&Tier::of_intervals(bins.clone()), &layout, truncation, monitor);
        let each = bins.weights.iter().zip(source.ln_probabilities(&layout, &model));
        each.for_each(|(&count, ln_probability)| add(count, checked.mass, ln_probability));
    }
    if let Some(cells) = checked.rows.as_ref().and_then(|rows| rows.tally(rows.len())) {
        let mut found = vec![0.0; cells.len()];
        mixture.logpdf(&cells.columns(), &mut found)?;
        for pattern in cells.patterns.iter() {
            let total = pattern.rows.clone().map(|row| cells.weight(row)).sum();
            pattern.rows.clone().for_each(|row| add(cells.weight(row), total, found[row]));
        }
    }
    Ok([g2, x2].map(|statistic| statistic.clamp(0.0, f64::MAX)))
}
