//! Sparse histograms: only occupied bins are kept.

use super::cells::{DensityCells, Reach};
use super::grouping::{Groups, Keys};
use super::sample::{Sample, Variable};
use crate::math::special::ln_gamma;

/// The bins of one continuous column (eq 3).
struct Grid {
    start: f64,
    width: f64,
    /// The bins whose centres are in the family's support.
    first: u64,
    last: u64,
}

impl Grid {
    fn new(variable: &Variable, bins: usize) -> Self {
        let width = variable.width(bins);
        let (start, mut last) = match variable.origin {
            None => (variable.lower, bins as u64 - 1),
            Some(origin) => {
                let start =
                    origin + width * (((variable.lower - origin) / width + 0.5).floor() - 0.5);
                // The upper bound closes its bin, as it does without an origin.
                (start, (((variable.upper - start) / width - 1e-9).ceil() as u64).max(1) - 1)
            }
        };
        let support = variable.family.law().support();
        let centre = |bin: u64| start + (bin as f64 + 0.5) * width;
        let first = (0..=last).find(|&bin| centre(bin) >= support.least).unwrap_or(last + 1);
        while last > first && centre(last) > support.greatest {
            last -= 1;
        }
        Self { start, width, first, last: last.max(first) }
    }

    #[inline]
    fn bin(&self, x: f64) -> u64 {
        (((x - self.start) / self.width) as u32 as u64).clamp(self.first, self.last)
    }

    fn centre(&self, x: f64) -> f64 {
        self.start + (self.bin(x) as f64 + 0.5) * self.width
    }
}

/// The rows of each occupied bin. A discrete column has a bin for each value.
pub(super) fn group(sample: &Sample, bins: usize) -> Groups {
    Groups::new(sample, |column| {
        let variable = &sample.variables[column];
        let values = variable.values.iter();
        if !variable.is_discrete() {
            let grid = Grid::new(variable, bins);
            Keys { keys: values.map(|&x| grid.bin(x)).collect(), span: grid.last + 1 }
        } else if variable.family.law().support().whole_numbers {
            let key = |x: f64| (x - variable.lower.floor()) as u64;
            Keys {
                keys: values.map(|&x| key(x)).collect(),
                span: key(variable.upper).saturating_add(1),
            }
        } else {
            Keys::of_values(&variable.values)
        }
    })
}

/// The occupied bins, with the moments of their rows if `with_moments`.
pub(super) fn cells(sample: &Sample, bins: usize, with_moments: bool) -> DensityCells {
    let groups = group(sample, bins);
    let moments = sample.variables.iter().map(|variable| groups.moments(sample, variable));
    let moments = with_moments.then(|| moments.collect());
    let Groups { first_row, mass, .. } = groups;
    let centres = |variable: &Variable| {
        let grid = (!variable.is_discrete()).then(|| Grid::new(variable, bins));
        let values = first_row.iter().map(|&row| variable.values[row]);
        values.map(|x| grid.as_ref().map_or(x, |grid| grid.centre(x))).collect()
    };
    let widths: Vec<f64> = sample.variables.iter().map(|variable| variable.width(bins)).collect();
    DensityCells {
        values: sample.variables.iter().map(centres).collect(),
        portions: vec![1.0; mass.len()],
        ln_volumes: vec![widths.iter().map(|width| width.ln()).sum(); mass.len()],
        mass,
        moments,
        widths,
        reach: Reach::Bin,
    }
}

/// The log-posterior of a number of bins, up to a constant (Knuth 2006).
pub(super) fn knuth_posterior(sample: &Sample, bins: usize) -> f64 {
    let n = sample.n;
    let sizes = sample.continuous().map(|variable| (Grid::new(variable, bins).last + 1) as f64);
    let ln_continuous: f64 = sizes.map(f64::ln).sum();
    let discrete = sample.variables.iter().filter(|variable| variable.is_discrete());
    let ln_discrete: f64 = discrete.map(|variable| (variable.upper - variable.lower).ln_1p()).sum();
    let half = 0.5 * (ln_continuous + ln_discrete).min(700.0).exp();
    // ln(Γ(half + n) / Γ(half) / halfⁿ), by Stirling's series where the difference would cancel.
    let rising = if half < 1e6 {
        ln_gamma(half + n) - ln_gamma(half) - n * half.ln()
    } else {
        (half + n - 0.5) * (n / half).ln_1p() - n
    };
    let counts = group(sample, bins).mass.into_iter();
    counts.map(|count| ln_gamma(count + 0.5) - ln_gamma(0.5)).sum::<f64>() - rising
}
