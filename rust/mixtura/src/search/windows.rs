//! Where the data most exceed a model: the residue, seen through windows of every width.

use std::ops::Range;

use super::counts::Counts;
use crate::data::Cells;
use crate::em::Problem;
use crate::family::Axis;
use crate::math::linear::{greater, lesser, range};
use crate::math::pool::{Scratch, running_totals};
use crate::math::simd::{InstructionSet, exp_each, ln_each, vectorised};

/// The width of the uniform density that is as high as a normal one of unit spread.
const PEAK_WIDTH: f64 = 2.506_628_274_631_000_5;

/// A run of cells that holds more than the model expects.
#[derive(Clone, Debug)]
pub(super) struct Window {
    pub cells: Range<usize>,
    /// The weight in excess.
    pub excess: f64,
    /// Roughly what a component here would add to the log-likelihood.
    pub gain: f64,
}

/// The extent of the cells, which does not depend on the model.
pub(super) struct Windows {
    /// Running totals of the weights.
    totals: Scratch,
    is_even: bool,
    extent: Extent,
}

enum Extent {
    /// For each cell, the log of the length that it stands for; and the narrowest window's length
    /// as a multiple of that.
    Line { ln_lengths: Scratch, least: Scratch },
    /// Runs of cells, and the entropy of a normal fitted to each.
    Space(Vec<(Range<usize>, f64)>),
}

impl Windows {
    pub fn new(cells: &Cells, problem: &Problem) -> Self {
        let extent =
            if cells.d() == 1 { line(cells, problem) } else { Extent::Space(runs(cells, problem)) };
        let (lightest, heaviest) = range(&cells.weights);
        Self {
            totals: running_totals(cells.weights.iter().copied()),
            is_even: lightest == heaviest,
            extent,
        }
    }

    /// The most promising windows, best first, none much like another nor over `widest` cells.
    pub fn best(
        &self,
        cells: &Cells,
        ln_densities: &[f64],
        count: usize,
        widest: usize,
    ) -> Vec<Window> {
        let mut found = match &self.extent {
            Extent::Line { ln_lengths, least } => {
                self.on_line(ln_densities, ln_lengths, least, widest)
            }
            Extent::Space(runs) => self.in_space(cells, ln_densities, runs, widest),
        };
        found.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        let mut chosen: Vec<Window> = Vec::with_capacity(count);
        for window in found {
            let (a, size) = (&window.cells, window.cells.len());
            let is_like = |other: &Window| {
                a.start < other.cells.end
                    && other.cells.start < a.end
                    && size.max(other.cells.len()) < 4 * size.min(other.cells.len())
            };
            if chosen.len() < count && !chosen.iter().any(is_like) {
                chosen.push(window);
            }
        }
        chosen
    }

    /// For each width, the window whose count is least likely as a Poisson draw.
    fn on_line(
        &self,
        ln_densities: &[f64],
        ln_lengths: &[f64],
        least: &[f64],
        widest: usize,
    ) -> Vec<Window> {
        let (len, mass) = (ln_densities.len(), self.totals[ln_densities.len()]);
        let mut expected: Scratch =
            ln_densities.iter().zip(ln_lengths).map(|(density, length)| density + length).collect();
        exp_each(&mut expected);
        expected.iter_mut().for_each(|share| *share = lesser(*share, 1.0) * mass);
        let running = running_totals(expected.iter().copied());
        expected.iter_mut().zip(least).for_each(|(expected, least)| *expected *= least);
        let counts = Counts {
            observed: &self.totals,
            due: &running,
            least: &expected,
            is_even: self.is_even,
        };
        let mut room = None;
        let best_of_size = |size: usize| {
            let (start, gain) = counts.best_window(size, &mut room);
            let (observed, due) = counts.within(start, size);
            let mut best = Window { cells: start..start + size, excess: observed - due, gain };
            if size == 1 && range(&expected).0 < 1e-290 {
                // Where the density underflows, its logarithm still ranks the cells.
                for cell in (0..len).filter(|&cell| expected[cell] < 1e-290) {
                    let (observed, due) = counts.within(cell, 1);
                    let gain = observed * ((-ln_densities[cell]).clamp(700.0, 1e100) - 1.0);
                    if due < 1e-290 && gain > best.gain {
                        best = Window { cells: cell..cell + 1, excess: observed, gain };
                    }
                }
            }
            (best.gain > 0.0).then_some(best)
        };
        let sizes = (0..usize::BITS)
            .map(|power| 1 << power)
            .take_while(|&size| size <= widest.min(len / 2));
        let mut found = Vec::with_capacity(1 + len.ilog2() as usize);
        found.extend(sizes.filter_map(best_of_size));
        found
    }

    /// For each size of run, the one that a normal of its own would raise the most.
    fn in_space(
        &self,
        cells: &Cells,
        ln_densities: &[f64],
        runs: &[(Range<usize>, f64)],
        widest: usize,
    ) -> Vec<Window> {
        let mass = self.totals[cells.len()];
        // A floor keeps one hopeless cell from swamping the running total.
        let top = ln_densities.iter().copied().fold(f64::MIN, f64::max);
        let running = running_totals(
            ln_densities
                .iter()
                .zip(&cells.weights)
                .map(|(density, weight)| weight * density.max(top - 1e6)),
        );
        let window = |(run, entropy): &(Range<usize>, f64)| {
            let observed = self.totals[run.end] - self.totals[run.start];
            let ln_ratio = ((observed / mass).ln()
                - entropy
                - (running[run.end] - running[run.start]) / observed)
                .max(0.0);
            Window {
                cells: run.clone(),
                excess: observed * ln_ratio / (1.0 + ln_ratio),
                gain: observed * ln_ratio * ln_ratio / (2.0 + ln_ratio),
            }
        };
        let by_size =
            runs.chunk_by(|a, b| a.0.start < b.0.start).filter(|same| same[0].0.len() <= widest);
        by_size
            .filter_map(|same| {
                same.iter()
                    .map(window)
                    .filter(|window| window.gain > 0.0)
                    .max_by(|a, b| a.gain.total_cmp(&b.gain))
            })
            .collect()
    }
}

fn line(cells: &Cells, problem: &Problem) -> Extent {
    let (centres, spreads, axis) = (&cells.centres[0], &cells.spreads[0], cells.axes[0]);
    let discrete = problem.layout.law(0, 0).is_discrete();
    let narrowest = if discrete {
        1.0
    } else {
        PEAK_WIDTH * problem.resolutions[0].floor(centres[centres.len() / 2], 0.0, 1.0)
    };
    let mut gaps = Scratch::with_capacity(centres.len() + 1);
    gaps.push(f64::INFINITY);
    gaps.extend(centres.iter().zip(&centres[1..]).map(|(lower, upper)| upper - lower));
    gaps.push(f64::INFINITY);
    let most = if discrete { 1.0 } else { 8.0 };
    let (mut ln_lengths, mut least) = (Scratch::zeros(cells.len()), Scratch::zeros(cells.len()));
    vectorised!(InstructionSet::current(), |_simd| {
        let len = centres.len();
        let (belows, aboves, spreads) = (&gaps[..len], &gaps[1..][..len], &spreads[..len]);
        let (lengths, least) = (&mut ln_lengths[..len], &mut least[..len]);
        for i in 0..len {
            // A cell's length reaches halfway to each neighbour, but only a little way into a wide gap.
            let reach = 4.0 * lesser(belows[i], aboves[i]) + 3.0 * spreads[i] + narrowest;
            let length = 0.5 * (lesser(belows[i], reach) + lesser(aboves[i], reach));
            lengths[i] = lesser(greater(length, 1e-305), f64::MAX);
            least[i] = lesser(narrowest / lengths[i], most);
        }
    });
    ln_each(&mut ln_lengths);
    if axis != Axis::Linear {
        let each = ln_lengths.iter_mut().zip(centres);
        each.for_each(|(length, &centre)| *length += axis.ln_stretch(centre));
    }
    Extent::Line { ln_lengths, least }
}

/// Single cells, then runs of 2, 4, 8, ... that overlap by half, each size in ascending order.
fn runs(cells: &Cells, problem: &Problem) -> Vec<(Range<usize>, f64)> {
    const NORMAL_ENTROPY: f64 = 1.418_938_533_204_672_7;
    let middle = cells.len() / 2;
    let mut runs: Vec<(Range<usize>, f64)> = Vec::new();
    for (column, resolution) in problem.resolutions.iter().enumerate() {
        let (origin, scale) = (cells.centres[column][middle], resolution.scale);
        let floor = if problem.layout.law(0, column).is_discrete() {
            0.25
        } else {
            resolution.floor(origin, 0.0, 1.0)
        };
        let floor = (floor / scale).powi(2).max(1e-200);
        let mut variances = Vec::new();
        let mut stretches = Vec::new();
        let mut note = |run: Range<usize>, [_, mean, variance]: [f64; 3]| {
            if column == 0 {
                runs.push((run, 0.0));
            }
            variances.push(variance.max(floor));
            stretches.push(cells.axes[column].ln_stretch(origin + mean * scale));
        };
        let standard = |cell: usize| {
            let [mean, spread] =
                [cells.centres[column][cell] - origin, cells.spreads[column][cell]]
                    .map(|x| (x / scale).clamp(-1e100, 1e100));
            [cells.weights[cell], mean, spread * spread]
        };
        let mut nodes: Vec<[f64; 3]> = (0..cells.len()).map(standard).collect();
        nodes.iter().enumerate().for_each(|(cell, &node)| note(cell..cell + 1, node));
        let mut size = 1;
        while nodes.len() > 3 {
            let joined: Vec<[f64; 3]> =
                nodes.windows(2).map(|pair| join(pair[0], pair[1])).collect();
            joined
                .iter()
                .enumerate()
                .for_each(|(i, &node)| note(i * size..cells.len().min((i + 2) * size), node));
            let odd_one = nodes.last().copied().filter(|_| nodes.len() % 2 == 1);
            nodes = joined.into_iter().step_by(2).chain(odd_one).collect();
            size *= 2;
        }
        ln_each(&mut variances);
        let constant = NORMAL_ENTROPY + scale.ln();
        for ((_, entropy), (ln_variance, stretch)) in
            runs.iter_mut().zip(variances.into_iter().zip(stretches))
        {
            *entropy += constant + 0.5 * ln_variance + stretch;
        }
    }
    // The spread of two or three points is mostly chance.
    runs.retain(|(run, _)| run.len() != 2);
    runs
}

/// The weight, mean and variance of two groups together.
fn join(
    [weight_a, mean_a, variance_a]: [f64; 3],
    [weight_b, mean_b, variance_b]: [f64; 3],
) -> [f64; 3] {
    let (share, gap) = (weight_b / (weight_a + weight_b), mean_b - mean_a);
    [
        weight_a + weight_b,
        mean_a + share * gap,
        (1.0 - share) * (variance_a + share * gap * gap) + share * variance_b,
    ]
}
