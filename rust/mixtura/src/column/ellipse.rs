//! What the elliptical models share: a mean and a packed Cholesky factor, on the columns' axes.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::gaps::complete;
use super::gaussian_kernel::{Points, Whitened, is_remote, spare_strips};
use super::model::report_marginal;
use super::{ColumnModel, Member, Reported, Seed, Shape, Step};
use crate::family::{Link, Subset};
use crate::math::linear::{
    WIDE, add_scaled, at, cholesky, dot, entries, invert_lower, packed_len, pairs, solve_lower,
    square, write_square,
};
use crate::math::random::Random;
use crate::math::simd::{InstructionSet, Strip, WIDEST, vectorised};
use crate::math::special::LN_SQRT_TAU;
use crate::math::wide;

/// The ellipse of so many columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ellipse(pub usize);

impl Ellipse {
    /// The numbers of the mean and the factor.
    pub fn len(self) -> usize {
        self.0 + packed_len(self.0)
    }

    pub fn split(self, p: &[f64]) -> (&[f64], &[f64]) {
        p[..self.len()].split_at(self.0)
    }

    pub fn shape(self) -> Shape {
        let (d, numbers) = (self.0, self.len());
        let (ready, strips) = (2 + packed_len(d), 1 + d + spare_strips(d));
        Shape { numbers, freedom: numbers, sums: 1 + numbers, ready, strips, is_elliptical: true }
    }

    pub fn write_links(self, links: &mut [Link]) {
        links.fill(Link::Identity);
        (0..self.0).for_each(|a| links[self.0 + at(a, a)] = Link::Log);
    }

    /// Writes the log of a normal's peak, whether it is remote, and the factor's inverse.
    pub fn prepare(self, p: &[f64], ready: &mut [f64]) {
        let (d, (mean, factor)) = (self.0, self.split(p));
        ready[0] = -(0..d).map(|a| factor[at(a, a)].ln() + LN_SQRT_TAU).sum::<f64>();
        invert_lower(factor, d, &mut ready[2..]);
        ready[1] = f64::from(is_remote(mean, &ready[2..]));
    }

    /// The whole inverse of the covariance, row after row. A vector can be read from any entry.
    pub fn precision(self, ready: &[f64]) -> Vec<f64> {
        let (d, mut precision) = (self.0, vec![0.0; self.0 * self.0 + WIDEST]);
        for row in (0..d).map(|c| &ready[2 + packed_len(c)..][..=c]) {
            precision.chunks_mut(d).zip(row).for_each(|(out, &entry)| add_scaled(out, entry, row));
        }
        precision
    }

    /// Lends `work` the rows, the normal and working room. Missing cells are first set to their
    /// expected values; `work` then also gets what turns the log-density of each completed row into
    /// that of its present cells, and `unseen` gains their weighted covariances.
    #[inline]
    pub fn with_rows<T>(
        self,
        member: &Member,
        unseen: Option<([&Strip; 2], &mut [f64])>,
        room: &mut [Strip],
        work: impl FnOnce(&Points, Whitened, Option<&Strip>, &mut [Strip]) -> T,
    ) -> T {
        let (d, block, ready) = (self.0, member.block, member.ready);
        let whitening = &ready[2..][..packed_len(d)];
        let normal =
            Whitened { mean: &member.p[..d], whitening, peak: ready[0], is_remote: ready[1] > 0.0 };
        let mut points = Points {
            columns: Default::default(),
            rows: block.rows,
            covariances: &block.covariances,
        };
        if member.present().is_empty() {
            points.columns.extend(member.features().iter().map(|features| &features.centre));
            return work(&points, normal, None, room);
        }
        let (completed, room) = room.split_at_mut(1 + d);
        complete(member, unseen, completed);
        points.columns.extend(&completed[1..]);
        let centred = Whitened { mean: &vec![0.0; d], is_remote: false, ..normal };
        work(&points, centred, Some(&completed[0]), room)
    }

    /// With W the inverse of the factor L: WᵀW Σδ for the mean, and Wᵀ(W Σδδᵀ Wᵀ - mass I) for L.
    pub fn gradient(self, p: &[f64], sums: &[f64], gradient: &mut [f64], work: &mut Vec<f64>) {
        match self.0 < WIDE {
            true => self.gradient_by((p, sums), gradient, work, dot),
            false => vectorised!(InstructionSet::current(), |simd| {
                self.gradient_by(
                    (p, sums),
                    gradient,
                    work,
                    #[inline(always)]
                    |a, b| wide::dot(simd, a, b),
                )
            }),
        }
    }

    #[inline(always)]
    fn gradient_by(
        self,
        (p, sums): (&[f64], &[f64]),
        gradient: &mut [f64],
        work: &mut Vec<f64>,
        dot: impl Fn(&[f64], &[f64]) -> f64,
    ) {
        let (d, factor, (first, second)) = (self.0, self.split(p).1, self.split(&sums[1..]));
        work.resize(2 * packed_len(d) + d, 0.0);
        let (whitening, rest) = work.split_at_mut(packed_len(d));
        let (excess, row) = rest.split_at_mut(packed_len(d));
        invert_lower(factor, d, whitening);
        let whitening_row = |a: usize| &whitening[packed_len(a)..=at(a, a)];
        for a in 0..d {
            for (c, &w) in whitening_row(a).iter().enumerate() {
                let products = &second[packed_len(c)..=at(c, c)];
                add_scaled(&mut row[..c], w, products);
                row[c] = dot(whitening_row(a), products);
            }
            for b in 0..=a {
                excess[at(a, b)] = dot(whitening_row(b), row) - if a == b { sums[0] } else { 0.0 };
            }
        }
        for (a, entry) in row.iter_mut().enumerate() {
            *entry = dot(whitening_row(a), first);
        }
        for (a, slope) in gradient[..d].iter_mut().enumerate() {
            *slope = (a..d).map(|c| whitening[at(c, a)] * row[c]).sum();
        }
        for a in 0..d {
            let slopes = &mut gradient[d..][packed_len(a)..=at(a, a)];
            slopes.fill(0.0);
            for c in a..d {
                add_scaled(slopes, whitening[at(c, a)], &excess[packed_len(c)..]);
            }
            slopes[a] *= factor[at(a, a)];
        }
    }

    /// Moves the mean, and writes the scatter about it. `pull` is the weight behind Σδ.
    pub fn maximise(self, p: &mut [f64], sums: &[f64], pull: f64, step: Step) {
        let (d, pull) =
            (self.0, if step.fixed.first() == Some(&true) { f64::INFINITY } else { pull });
        if write_scatter(d, sums, pull, step.scatter) {
            add_scaled(&mut p[..d], 1.0 / pull, &sums[1..]);
        } else {
            write_square(&p[d..self.len()], d, step.scatter);
        }
    }

    pub fn start(self, seed: &dyn Seed, p: &mut [f64]) {
        let moments_of = |column: usize| {
            let (centres, spreads) = seed.column(column);
            Subset { centres: &centres, spreads: &spreads, weights: seed.weights() }
                .centre_and_spread()
        };
        let (d, moments): (_, Vec<_>) = (self.0, (0..self.0).map(moments_of).collect());
        let mut factor = vec![1.0 + 1e-6; packed_len(d)];
        pairs(d).zip(seed.correlations(&moments)).for_each(|((a, b), own)| factor[at(a, b)] = own);
        let usable = cholesky(&mut factor, d);
        for (a, &(centre, spread)) in moments.iter().enumerate() {
            p[a] = centre;
            for b in 0..=a {
                let entry = if usable { factor[at(a, b)] } else { f64::from(a == b) };
                p[d + at(a, b)] = spread.max(seed.least(a, centre)) * entry;
            }
        }
    }

    /// The entry of the factor times its transpose.
    pub fn product(self, p: &[f64], a: usize, b: usize) -> f64 {
        let row = |a: usize| &p[self.0 + packed_len(a)..][..=a];
        dot(row(a), row(b))
    }

    /// The mean and factor of the `kept` columns, given the `positions` that are not NaN; and the
    /// squared distance of those.
    pub fn given(self, p: &[f64], positions: &[f64], kept: &[usize]) -> (Vec<f64>, f64) {
        let (mean, covariance) = (&p[..self.0], square(&p[self.0..], self.0));
        let mut order: Vec<usize> = (0..self.0).filter(|&a| !positions[a].is_nan()).collect();
        let mut whitened: Vec<f64> = order.iter().map(|&a| positions[a] - mean[a]).collect();
        order.extend(kept);
        let mut factor: Vec<f64> =
            entries(order.len()).map(|(a, b)| covariance[at(order[a], order[b])]).collect();
        cholesky(&mut factor, order.len());
        solve_lower(&factor, &mut whitened);
        let known = whitened.len();
        let means =
            (known..order.len()).map(|a| mean[order[a]] + dot(&whitened, &factor[packed_len(a)..]));
        let rest = entries(kept.len()).map(|(a, b)| factor[at(known + a, known + b)]);
        (means.chain(rest).collect(), dot(&whitened, &whitened))
    }

    /// Writes one normal draw's positions, with its offset from the mean multiplied by `stretch`.
    pub fn draw(self, p: &[f64], stretch: f64, random: &mut Random, row: &mut [f64]) {
        row.fill_with(|| stretch * random.sample::<f64, _>(StandardNormal));
        for a in (0..self.0).rev() {
            row[a] = p[a] + dot(&p[self.0 + packed_len(a)..], &row[..=a]);
        }
    }

    /// Each column's centre and spread, and its correlations with the columns before it.
    pub fn report(self, model: &dyn ColumnModel, p: &[f64]) -> Vec<(Reported, f64)> {
        let mut all = Vec::new();
        let spreads: Vec<f64> = (0..self.0).map(|a| self.product(p, a, a).sqrt()).collect();
        for a in 0..self.0 {
            let mut own = report_marginal(model, p, a, a);
            own[1].0.index = self.0 + at(a, a);
            all.extend(own.into_iter().take(2));
            all.extend((0..a).map(|b| {
                let (name, index) = ("correlation".into(), self.0 + at(a, b));
                let which = Reported { name, column: Some(a), other: Some(b), index, link: None };
                (which, self.product(p, a, b) / spreads[a] / spreads[b])
            }));
        }
        all
    }
}

/// Writes the scatter of an elliptical model's sums about its new mean, which moves by Σδ over
/// `pull`. False if there is too little mass to tell.
pub(crate) fn write_scatter(d: usize, sums: &[f64], pull: f64, scatter: &mut Vec<f64>) -> bool {
    let (per_mass, per_pull) = (1.0 / sums[0], 1.0 / pull);
    let moved = |a: usize, b: usize| (sums[1 + a] * per_pull) * (sums[1 + b] * per_mass);
    scatter.clear();
    scatter
        .extend(entries(d).zip(&sums[1 + d..]).map(|((a, b), sum)| sum * per_mass - moved(a, b)));
    per_pull.is_finite() && sums.iter().all(|sum| (sum * per_mass).is_finite())
}
