//! The floors of the first release. Its pickles of a bootstrap hold the data and the seed, but not
//! the replicates, so they open unchanged only if those are fitted again under the same floors.

use super::{Resolution, Rule};

/// The floor in steps of rounding.
const STEPS: f64 = 0.8;

impl Resolution {
    pub fn as_first_released(&self) -> Self {
        Self { rule: if self.is_given() { self.rule } else { Rule::FirstRelease }, ..self.clone() }
    }

    pub(super) fn first_floor(&self, centre: f64, relief: f64) -> f64 {
        let step = self.step / self.axis.ln_stretch(centre).exp();
        let floor = (STEPS * step.max(self.local_step(centre))).max(self.chance(centre, relief));
        floor.min(self.ceiling()).max(self.precision(centre))
    }

    /// The spacing of evenly spaced ties near here.
    fn local_step(&self, centre: f64) -> f64 {
        const GAPS_SEEN: usize = 10;
        let Some(near) = self.ties.as_ref().and(self.around(centre, GAPS_SEEN + 1)) else {
            return 0.0;
        };
        let mut gaps: [f64; GAPS_SEEN] = std::array::from_fn(|i| near[i + 1] - near[i]);
        gaps.sort_unstable_by(f64::total_cmp);
        if gaps[1] > 0.8 * gaps[GAPS_SEEN / 2] { gaps[1] } else { 0.0 }
    }
}
