//! The multivariate t: correlated columns with one tail weight, `df`.

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;

use super::correlated::to_values;
use super::ellipse::Ellipse;
use super::gaussian_kernel::{Points, Whitened};
use super::{ColumnModel, Listed, Member, Model, Reported, Seed, Shape, Step};
use crate::family::{Family, Link};
use crate::math::linear::{add_scaled, at};
use crate::math::random::Random;
use crate::math::simd::{Strip, WIDEST, splat, vectorised, vectors};
use crate::math::special::{digamma_gap, ln_1p_shortfall, stirling_error, trigamma};

pub(super) const LISTED: Listed = Listed {
    name: "student",
    families: &["student"],
    build: |families, _| Ok(Student::of(families)),
};

const STARTING_DF: f64 = 10.0;

/// Below the first, a component has no centre to speak of. Beyond the second it is a normal.
const DF_LIMITS: (f64, f64) = (0.5, 1e6);

/// Its numbers are the ellipse's, then the df. Its sums are the ellipse's with each row weighted by
/// u = (df + d) / (df + its squared distance), then Σu and the score in ln df.
#[derive(Debug)]
struct Student {
    families: Vec<Family>,
    ellipse: Ellipse,
}

impl Student {
    fn of(families: Vec<Family>) -> Model {
        Arc::new(Self { ellipse: Ellipse(families.len()), families })
    }

    fn df(&self, p: &[f64]) -> f64 {
        p[self.ellipse.len()]
    }

    /// Writes each row's squared distance over the df, its number of present cells, and that
    /// number's entry in one of the two tables of [`Self::prepare`].
    fn measure(
        &self,
        member: &Member,
        (points, normal): (&Points, Whitened),
        table: usize,
        room: &mut [Strip],
        [ratios, counts, entries]: &mut [Strip; 3],
    ) {
        let (d, rows) = (self.ellipse.0, member.block.rows.next_multiple_of(WIDEST));
        Whitened { peak: 0.0, ..normal }.ln_densities(member.set, points, room, ratios);
        let factor = -2.0 / self.df(member.p);
        vectorised!(member.set, |simd| for i in vectors(simd, rows) {
            ratios.store(i, (ratios.load(simd, i) * factor).min(1e300));
        });
        let table = &member.ready[self.ellipse.shape().ready + table * (d + 1)..];
        if member.present().is_empty() {
            counts.0[..rows].fill(d as f64);
            return entries.0[..rows].fill(table[d]);
        }
        for row in 0..rows {
            let count = d - member.block.missing().of(row, &member.channels).len();
            (counts.0[row], entries.0[row]) = (count as f64, table[count]);
        }
    }
}

impl ColumnModel for Student {
    fn name(&self) -> &str {
        LISTED.name
    }

    fn families(&self) -> &[Family] {
        &self.families
    }

    fn shape(&self) -> Shape {
        let Shape { numbers, sums, ready, strips, .. } = self.ellipse.shape();
        let (numbers, ready) = (numbers + 1, ready + 2 * (self.ellipse.0 + 1));
        Shape {
            numbers,
            freedom: numbers,
            sums: sums + 2,
            ready,
            strips: strips + 3,
            is_elliptical: true,
        }
    }

    fn fields(&self) -> Vec<(&str, Range<usize>)> {
        let (d, len) = (self.ellipse.0, self.ellipse.len());
        vec![("loc", 0..d), ("cholesky", d..len), ("df", len..len + 1)]
    }

    fn write_links(&self, links: &mut [Link]) {
        self.ellipse.write_links(links);
        links[self.ellipse.len()] = Link::Log;
    }

    /// For each number of present cells: the log of the peak over a normal's, and its slope in ln df.
    fn prepare(&self, p: &[f64], ready: &mut [f64]) {
        let (own, tables) = ready.split_at_mut(self.ellipse.shape().ready);
        self.ellipse.prepare(p, own);
        let (df, (peaks, slopes)) = (self.df(p), tables.split_at_mut(self.ellipse.0 + 1));
        let (half, more) = (0.5 * df, 0.5 * (df + 1.0));
        let shortfall = ln_1p_shortfall(1.0 / df);
        (peaks[0], slopes[0]) = (0.0, 0.0);
        peaks[1] = stirling_error(more) - stirling_error(half) - half * shortfall;
        slopes[1] = half * (digamma_gap(half) - digamma_gap(more) - shortfall);
        for count in 2..peaks.len() {
            let before = (count - 2) as f64;
            peaks[count] = peaks[count - 2] + (before / df).ln_1p();
            slopes[count] = slopes[count - 2] - before / (df + before);
        }
    }

    fn prepare_for_gaps(&self, ready: &[f64]) -> Vec<f64> {
        self.ellipse.precision(ready)
    }

    fn ln_densities(
        &self,
        member: &Member,
        offset: Option<f64>,
        room: &mut [Strip],
        out: &mut Strip,
    ) {
        let Some((own, room)) = room.split_first_chunk_mut() else { return };
        self.ellipse.with_rows(member, None, room, |points, normal, of_gaps, room| {
            self.measure(member, (points, normal), 0, room, own);
            let ([ratios, counts, peaks], df) = (&*own, self.df(member.p));
            vectorised!(member.set, |simd| for i in vectors(simd, points.rows) {
                let before = match offset {
                    Some(offset) => splat(simd, offset),
                    None => out.load(simd, i),
                };
                let fall = (ratios.load(simd, i) + 1.0).ln() * (counts.load(simd, i) + df);
                out.store(i, fall.mul_add(-0.5, before + peaks.load(simd, i) + normal.peak));
            });
            of_gaps.into_iter().for_each(|more| add_scaled(&mut out.0, 1.0, &more.0));
        });
    }

    fn accumulate(
        &self,
        member: &Member,
        weights: [&Strip; 2],
        room: &mut [Strip],
        sums: &mut [f64],
    ) {
        let Some((own, room)) = room.split_first_chunk_mut() else { return };
        let (mut unseen, df, len) =
            (member.room_for_unseen(), self.df(member.p), self.ellipse.len());
        self.ellipse.with_rows(
            member,
            Some((weights, &mut unseen)),
            room,
            |points, normal, _, room| {
                self.measure(member, (points, normal), 1, room, own);
                let [ratios, counts, slopes] = own;
                let [mass, score] = vectorised!(member.set, |simd| {
                    let [mut mass, mut score] = [splat(simd, 0.0); 2];
                    for i in vectors(simd, points.rows) {
                        let (ratio, share) = (ratios.load(simd, i), weights[0].load(simd, i));
                        let pull = (counts.load(simd, i) + df) / (ratio + 1.0);
                        let slope = (pull * ratio - (ratio + 1.0).ln() * df)
                            .mul_add(0.5, slopes.load(simd, i));
                        mass += share * weights[1].load(simd, i);
                        score += share * weights[1].load(simd, i) * slope;
                        ratios.store(i, share * pull * (1.0 / df));
                    }
                    [mass.sum(), score.sum()]
                });
                let before = std::mem::take(&mut sums[0]);
                normal.accumulate(member.set, points, [ratios, weights[1]], room, sums);
                sums[1 + len] += std::mem::replace(&mut sums[0], before + mass);
                sums[2 + len] += score;
            },
        );
        add_scaled(&mut sums[1 + self.ellipse.0..], 1.0, &unseen);
    }

    fn gradient(&self, p: &[f64], sums: &[f64], gradient: &mut [f64], spare: &mut Vec<f64>) {
        self.ellipse.gradient(p, sums, gradient, spare);
        gradient[self.ellipse.len()] = sums[2 + self.ellipse.len()];
    }

    /// The reweighted mean and scatter, and a step of Fisher scoring in the df (Lange, Little and
    /// Taylor 1989). The step is short while the scale is off, since the score then reflects that.
    fn maximise(&self, p: &mut [f64], sums: &[f64], step: Step) {
        let (d, len, df) = (self.ellipse.0 as f64, self.ellipse.len(), self.df(p));
        let information = match df < 200.0 {
            true => {
                0.25 * df * df * (trigamma(0.5 * df) - trigamma(0.5 * (df + d)))
                    - 0.5 * df * d * (df + d + 4.0) / ((df + d) * (df + d + 2.0))
            }
            false => 0.5 * d * (d + 6.0) / (df + d).powi(2),
        };
        let change = sums[2 + len] / sums[0] / information;
        let most = 1.0 + 1.0 / (1.0 + 10.0 * (sums[1 + len] / sums[0]).ln().abs());
        if change.is_finite() && step.fixed.get(len) != Some(&true) {
            p[len] *= (1.0 + change.abs()).min(most).powf(change.signum());
            self.restrain(p);
        }
        self.ellipse.maximise(p, sums, sums[1 + len], step);
    }

    fn restrain(&self, p: &mut [f64]) {
        p[self.ellipse.len()] = self.df(p).max(DF_LIMITS.0).min(DF_LIMITS.1);
    }

    fn start(&self, seed: &dyn Seed, p: &mut [f64]) {
        self.ellipse.start(seed, p);
        p[self.ellipse.len()] = STARTING_DF;
    }

    fn marginal<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64] {
        *room = [p[column], self.ellipse.product(p, column, column).sqrt(), self.df(p)];
        room
    }

    fn residual<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64] {
        *room = [p[column], p[self.ellipse.0 + at(column, column)], self.df(p)];
        room
    }

    fn covariance(&self, p: &[f64], a: usize, b: usize) -> f64 {
        let (df, product) = (self.df(p), self.ellipse.product(p, a, b));
        if product == 0.0 { 0.0 } else { product * df / (df - 2.0).max(0.0) }
    }

    fn given(&self, p: &[f64], row: &[f64], kept: &[usize]) -> (Model, Vec<f64>) {
        let (mut values, distance) = self.ellipse.given(p, row, kept);
        let df = self.df(p) + row.iter().filter(|value| !value.is_nan()).count() as f64;
        values[kept.len()..]
            .iter_mut()
            .for_each(|entry| *entry *= ((self.df(p) + distance) / df).sqrt());
        values.push(df);
        (Self::of(self.families[..kept.len()].to_vec()), values)
    }

    fn sample(&self, p: &[f64], random: &mut Random, rows: &mut [f64]) {
        let law = rand_distr::ChiSquared::new(self.df(p)).expect("the df is valid");
        for row in rows.chunks_exact_mut(self.ellipse.0) {
            let stretch = (self.df(p) / random.sample(law)).min(1e300).sqrt();
            self.ellipse.draw(p, stretch, random, row);
            to_values(self, row);
        }
    }

    fn report(&self, p: &[f64]) -> Vec<(Reported, f64)> {
        let df = Reported {
            name: "df".into(),
            column: None,
            other: None,
            index: self.ellipse.len(),
            link: Some(Link::Log),
        };
        self.ellipse.report(self, p).into_iter().chain([(df, self.df(p))]).collect()
    }
}
