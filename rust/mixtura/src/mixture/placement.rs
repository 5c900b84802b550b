//! Drawing the components of a block of rows, and moving standard normal draws to them.

use super::{Layout, Mixture};
use crate::math::draws::Draws;
use crate::math::linear::at;
use crate::math::simd::{InstructionSet, Lanes, Strip, Vector, WIDEST, splat, vectorised};

/// Up to this many components, a vector sweep for each is quicker than a look-up for each row.
const SWEPT: usize = 12;

/// Draws components in proportion to their weights.
pub(super) struct Lottery {
    /// Where each component's share of the tickets ends; the last has no end.
    bounds: Vec<f64>,
    /// For each leading byte of a ticket, the first component that it can fall to. It nearly always does.
    firsts: [usize; 256],
    /// For each row of the block, a number from 1 up to 2.
    tickets: Strip,
}

impl Lottery {
    pub fn new(weights: &[f64]) -> Self {
        // Rounding error in the total must not fall to a last component of weight 0.
        let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        let running_total = |total: &mut f64, weight: &f64| {
            *total += weight;
            Some(1.0 + *total)
        };
        let bounds: Vec<f64> =
            weights[..last].iter().scan(0.0, running_total).chain([f64::INFINITY]).collect();
        let mut label = 0;
        let firsts = std::array::from_fn(|byte| {
            label +=
                bounds[label..].iter().take_while(|&&b| b <= 1.0 + byte as f64 / 256.0).count();
            label
        });
        Self { bounds, firsts, tickets: Strip::ZERO }
    }

    /// Moves on to the next block.
    pub fn draw(&mut self, draws: &mut Draws) {
        draws.fill_uniform(&mut self.tickets.0);
    }

    pub fn write_labels(&self, out: &mut [i64]) {
        out.iter_mut().zip(self.labels()).for_each(|(out, label)| *out = label as i64);
    }

    #[inline(always)]
    fn labels(&self) -> impl Iterator<Item = usize> {
        let bounds = &self.bounds[..];
        self.tickets.0.iter().map(move |&ticket| {
            let mut label = self.firsts[usize::from((ticket.to_bits() >> 44) as u8)];
            while bounds[label] <= ticket {
                label += 1;
            }
            label
        })
    }
}

/// Normal components, in the form that is quickest to apply.
pub(super) enum Placement {
    /// Each component's mean and standard deviation on each of so many columns.
    Independent(Vec<[f64; 2]>, usize),
    /// Each component's weight, two means and packed factor.
    Plane(Vec<[f64; 6]>),
    Space(Factors),
}

/// For each component and each run of rows of its factor: their means, then each of their columns.
pub(super) struct Factors {
    d: usize,
    runs: Vec<[f64; WIDEST]>,
    stride: usize,
}

impl Placement {
    pub fn of(mixture: &Mixture) -> Self {
        let (layout, model) = Layout::of(mixture);
        match (layout.is_correlated(), layout.d) {
            (false, d) => {
                let pairs = model.chunks(layout.stride()).flat_map(|flat| flat[1..].as_chunks().0);
                Self::Independent(pairs.copied().collect(), d)
            }
            (true, 2) => Self::Plane(model.as_chunks().0.to_vec()),
            (true, _) => Self::Space(Factors::new(&layout, &model)),
        }
    }

    /// Writes at most a block of rows. `standard` is padded to a whole vector.
    pub fn apply(&self, lottery: &Lottery, standard: &[f64], rows: &mut [f64]) {
        let set = InstructionSet::current();
        match self {
            Self::Independent(pairs, 1) if pairs.len() <= SWEPT => {
                vectorised!(set, |simd| sweep(simd, pairs, lottery, standard, rows));
            }
            Self::Independent(pairs, d) => {
                let each = rows.chunks_exact_mut(*d).zip(standard.chunks_exact(*d));
                for ((row, standard), label) in each.zip(lottery.labels()) {
                    for ((x, z), [mean, sd]) in
                        row.iter_mut().zip(standard).zip(&pairs[label * d..])
                    {
                        *x = mean + sd * z;
                    }
                }
            }
            Self::Plane(components) => {
                let components = &components[..];
                let each = rows.as_chunks_mut().0.iter_mut().zip(standard.as_chunks().0);
                for ((row, [u, v]), label) in each.zip(lottery.labels()) {
                    let [_, x, y, a, b, c] = components[label];
                    *row = [x + a * u, y + b * u + c * v];
                }
            }
            Self::Space(factors) => {
                // A constant number of columns lets the loops over them be unrolled.
                macro_rules! unrolled {
                    ($simd:ident, $($d:literal)+) => {
                        match factors.d {
                            $($d => factors.correlate($simd, $d, lottery, standard, rows),)+
                            d => factors.correlate($simd, d, lottery, standard, rows),
                        }
                    };
                }
                vectorised!(set, |simd| unrolled!(simd, 3 4 5 6 7 8 9 10 11 12));
            }
        }
    }
}

#[inline(always)]
fn sweep<S: Lanes>(
    simd: S,
    pairs: &[[f64; 2]],
    lottery: &Lottery,
    standard: &[f64],
    rows: &mut [f64],
) {
    // Several vectors share the loading of each component's numbers.
    const TOGETHER: usize = 2;
    let width = TOGETHER * S::F64_LANES;
    let inputs = standard.chunks_exact(width).zip(lottery.tickets.0.chunks_exact(width));
    for (rows, (standard, tickets)) in rows.chunks_mut(width).zip(inputs) {
        let mut draws = [[splat(simd, 0.0); 3]; TOGETHER];
        for (i, draw) in draws.iter_mut().enumerate() {
            let z = Vector::read(simd, &standard[i * S::F64_LANES..]);
            *draw = [
                Vector::read(simd, &tickets[i * S::F64_LANES..]),
                z,
                z * pairs[0][1] + pairs[0][0],
            ];
        }
        for (&start, &[mean, sd]) in lottery.bounds.iter().zip(&pairs[1..]) {
            for [ticket, z, placed] in &mut draws {
                *placed = ticket.if_below(start, *placed, *z * sd + mean);
            }
        }
        for (rows, [.., placed]) in rows.chunks_mut(S::F64_LANES).zip(draws) {
            placed.write(rows);
        }
    }
}

impl Factors {
    fn new(layout: &Layout, model: &[f64]) -> Self {
        let (d, mut runs) = (layout.d, Vec::new());
        for flat in model.chunks(layout.stride()) {
            let (mean, factor) = (&flat[layout.mean()], &flat[layout.factor()]);
            for top in (0..d).step_by(WIDEST) {
                runs.push(std::array::from_fn(|lane| *mean.get(top + lane).unwrap_or(&0.0)));
                runs.extend((0..d.min(top + WIDEST)).map(|b| {
                    let entry = |a: usize| if (b..d).contains(&a) { factor[at(a, b)] } else { 0.0 };
                    std::array::from_fn(|lane| entry(top + lane))
                }));
            }
        }
        Self { d, stride: runs.len() / layout.k(model), runs }
    }

    /// A row's last run spills into the next row, which is written after it.
    #[inline(always)]
    fn correlate<S: Lanes>(
        &self,
        simd: S,
        d: usize,
        lottery: &Lottery,
        standard: &[f64],
        rows: &mut [f64],
    ) {
        for (index, label) in lottery.labels().take(rows.len() / d).enumerate() {
            let standard = &standard[index * d..][..d];
            let (mut runs, mut top) = (&self.runs[label * self.stride..], 0);
            while top < d {
                let (own, rest) = runs.split_at(1 + d.min(top + WIDEST));
                for first in (0..WIDEST).step_by(S::F64_LANES).filter(|first| top + first < d) {
                    let mut value = Vector::read(simd, &own[0][first..]);
                    for (run, &z) in own[1..].iter().zip(standard) {
                        value = Vector::read(simd, &run[first..]).mul_add(z, value);
                    }
                    value.write(&mut rows[index * d + top + first..]);
                }
                (runs, top) = (rest, top + WIDEST);
            }
        }
    }
}
