//! Columns that are jointly normal on their axes, with a covariance of a few factors plus a diagonal.
//!
//! A row is mean + loadings × scores + noise, with standard normal scores (Ghahramani and Hinton
//! 1996). The work is in units of each column's noise, and needs no matrix of columns by columns.

mod kernel;
mod start;

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::StandardNormal;
use serde_json::{Map, Value};

use super::correlated::{covariance_of_values, positions, to_values};
use super::{ColumnModel, Listed, Member, Model, Seed, Shape, Step};
use crate::error::{Result, refuse};
use crate::family::{Axis, Family, Link};
use crate::math::linear::{
    add_scaled, cholesky, dot, eigen, entries, from_eigen, packed_len, solve, solve_lower, unpack,
};
use crate::math::random::Random;
use crate::math::simd::Strip;

const MAX_FACTORS: u64 = 1000;

/// A column's noise is kept above this share of what the factors give it, so that digits remain.
const LEAST_NOISE: f64 = 1e-6;

pub(super) const LISTED: Listed =
    Listed { name: "factors", families: &["normal", "lognormal"], build };

fn build(families: Vec<Family>, settings: &Map<String, Value>) -> Result<Model> {
    let given = settings.get("factors").unwrap_or(&Value::Null);
    match given.as_u64() {
        Some(q @ 1..=MAX_FACTORS) => Ok(Arc::new(Factors { families, q: q as usize })),
        _ => refuse!("factors is {given}; give a whole number from 1 to {MAX_FACTORS}"),
    }
}

/// Its numbers are the means, each column's loadings in turn, and the sds of the noise.
///
/// Its sums are the mass; the gradient in those numbers, in units of the noise; and the expected
/// scores and their packed products.
#[derive(Debug)]
struct Factors {
    families: Vec<Family>,
    q: usize,
}

/// Adds `factor` times the products of a vector's entries to a packed matrix.
fn add_products(matrix: &mut [f64], factor: f64, vector: &[f64]) {
    for (a, &entry) in vector.iter().enumerate() {
        add_scaled(&mut matrix[packed_len(a)..][..=a], factor * entry, vector);
    }
}

fn identity(q: usize) -> Vec<f64> {
    entries(q).map(|(a, b)| f64::from(a == b)).collect()
}

impl Factors {
    fn d(&self) -> usize {
        self.families.len()
    }

    fn len(&self) -> usize {
        self.d() * (self.q + 2)
    }

    /// Where a column's loadings stand among the numbers.
    fn loadings(&self, column: usize) -> Range<usize> {
        let first = self.d() + column * self.q;
        first..first + self.q
    }

    /// Where the sd of its noise stands.
    fn noise(&self, column: usize) -> usize {
        self.d() * (self.q + 1) + column
    }

    /// Takes the scores' own mean and covariance into the model (Liu, Rubin and Wu 1998). Without
    /// this, EM crawls wherever the columns pin the scores down.
    fn absorb(&self, p: &mut [f64], mean: &[f64], covariance: &[f64]) {
        let (mut values, vectors) = eigen(covariance, self.q);
        values.iter_mut().for_each(|value| *value = value.sqrt());
        if !values.iter().all(|value| value.is_finite()) {
            return;
        }
        let (root, mut before) = (unpack(&from_eigen(&values, &vectors), self.q), mean.to_vec());
        for a in 0..self.d() {
            before.copy_from_slice(&p[self.loadings(a)]);
            p[a] += dot(&before, mean);
            let each = p[self.loadings(a)].iter_mut().zip(root.as_slice().chunks(self.q));
            each.for_each(|(loading, column)| *loading = dot(&before, column));
        }
    }
}

impl ColumnModel for Factors {
    fn name(&self) -> &str {
        LISTED.name
    }

    fn families(&self) -> &[Family] {
        &self.families
    }

    fn settings(&self) -> Map<String, Value> {
        Map::from_iter([("factors".into(), self.q.into())])
    }

    fn shape(&self) -> Shape {
        let (d, q, numbers) = (self.d(), self.q, self.len());
        // Turning the factors changes nothing, and no covariance has more freedom than a full one.
        let useful = q.min(d);
        let freedom = (d * (useful + 2) - packed_len(useful - 1)).min(d + packed_len(d));
        let (sums, ready) = (1 + numbers + q + packed_len(q), self.ready_len());
        Shape { numbers, freedom, sums, ready, strips: self.strips(), ..Shape::default() }
    }

    fn fields(&self) -> Vec<(&str, Range<usize>)> {
        let (d, noise) = (self.d(), self.noise(0));
        vec![("mean", 0..d), ("loadings", d..noise), ("residual_sd", noise..self.len())]
    }

    fn write_links(&self, links: &mut [Link]) {
        links.fill(Link::Identity);
        links[self.noise(0)..].fill(Link::Log);
    }

    fn prepare(&self, p: &[f64], ready: &mut [f64]) {
        self.write_ready(p, ready);
    }

    fn ln_densities(
        &self,
        member: &Member,
        offset: Option<f64>,
        room: &mut [Strip],
        out: &mut Strip,
    ) {
        if let Some(offset) = offset {
            out.0.fill(offset);
        }
        self.add_ln_densities(member, room, out);
        let logged = (0..self.d()).filter(|&a| self.families[a].law().axis() == Axis::Log);
        logged.for_each(|column| member.subtract_positions(column, out));
    }

    fn accumulate(
        &self,
        member: &Member,
        weights: [&Strip; 2],
        room: &mut [Strip],
        sums: &mut [f64],
    ) {
        self.add_sums(member, weights, room, sums);
    }

    fn gradient(&self, p: &[f64], sums: &[f64], gradient: &mut [f64], _: &mut Vec<f64>) {
        gradient.copy_from_slice(&sums[1..=self.len()]);
        for a in 0..self.d() {
            let unit = 1.0 / p[self.noise(a)];
            gradient[a] *= unit;
            gradient[self.loadings(a)].iter_mut().for_each(|slope| *slope *= unit);
        }
    }

    /// Regresses each column on the scores.
    fn maximise(&self, p: &mut [f64], sums: &[f64], step: Step) {
        let (q, per_mass) = (self.q, 1.0 / sums[0]);
        step.spare.clear();
        step.spare.extend(sums[1..].iter().map(|sum| sum * per_mass));
        let (slopes, moments) = step.spare.split_at_mut(self.len());
        let (mean, covariance) = moments.split_at_mut(q);
        let is_fixed = |index: usize| step.fixed.get(index) == Some(&true);
        let (holds_means, holds_loadings) = (is_fixed(0), is_fixed(self.d()));
        if holds_means {
            mean.fill(0.0);
            slopes[..self.d()].fill(0.0);
        }
        add_products(covariance, -1.0, mean);
        let (mut factor, mut turn) = (covariance.to_vec(), vec![0.0; q]);
        if !(slopes.iter().all(|slope| slope.is_finite()) && cholesky(&mut factor, q)) {
            return;
        }
        for a in 0..self.d() {
            let (shift, noise) = (slopes[a], p[self.noise(a)]);
            let mut variance = 1.0 + slopes[self.noise(a)] - shift * shift;
            if !holds_loadings {
                let pull = &mut slopes[self.loadings(a)];
                add_scaled(pull, -shift, mean);
                turn.copy_from_slice(pull);
                solve(&factor, &mut turn);
                variance -= dot(&turn, pull);
                add_scaled(&mut p[self.loadings(a)], noise, &turn);
            }
            p[a] += noise * (shift - dot(&turn, mean));
            if !is_fixed(self.noise(a)) {
                // The subtractions leave nothing of a variance below this; the next step goes further.
                p[self.noise(a)] *= variance.max(1e-13 * (2.0 + slopes[self.noise(a)])).sqrt();
            }
        }
        if !holds_loadings {
            self.absorb(p, mean, covariance);
        }
        if !is_fixed(self.noise(0)) {
            self.restrain(p);
        }
    }

    fn restrain(&self, p: &mut [f64]) {
        for a in 0..self.d() {
            let widest = p[self.loadings(a)].iter().fold(0.0, |most, own| own.abs().max(most));
            self.widen(p, a, (LEAST_NOISE * widest).max(f64::MIN_POSITIVE));
        }
    }

    fn widen(&self, p: &mut [f64], column: usize, floor: f64) {
        p[self.noise(column)] = p[self.noise(column)].max(floor);
    }

    fn start(&self, seed: &dyn Seed, p: &mut [f64]) {
        self.write_start(seed, p);
    }

    fn marginal<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64] {
        let noise = p[self.noise(column)];
        let squares: f64 = p[self.loadings(column)].iter().map(|own| (own / noise).powi(2)).sum();
        *room = [p[column], noise * (1.0 + squares).sqrt(), 0.0];
        &room[..2]
    }

    fn residual<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64] {
        *room = [p[column], p[self.noise(column)], 0.0];
        &room[..2]
    }

    fn covariance(&self, p: &[f64], a: usize, b: usize) -> f64 {
        covariance_of_values(self, p, [a, b], dot(&p[self.loadings(a)], &p[self.loadings(b)]))
    }

    fn given(&self, p: &[f64], row: &[f64], kept: &[usize]) -> (Model, Vec<f64>) {
        let (mut factor, mut scores) = (identity(self.q), vec![0.0; self.q]);
        for (a, x) in positions(self, row).into_iter().enumerate().filter(|(_, x)| !x.is_nan()) {
            let noise = p[self.noise(a)];
            let scaled: Vec<f64> = p[self.loadings(a)].iter().map(|own| own / noise).collect();
            add_products(&mut factor, 1.0, &scaled);
            add_scaled(&mut scores, (x - p[a]) / noise, &scaled);
        }
        cholesky(&mut factor, self.q);
        solve(&factor, &mut scores);
        let families = kept.iter().map(|&column| self.families[column].clone()).collect();
        let rest = Self { families, q: self.q };
        let mut values = vec![0.0; rest.len()];
        for (new, &old) in kept.iter().enumerate() {
            values[new] = p[old] + dot(&p[self.loadings(old)], &scores);
            values[rest.loadings(new)].copy_from_slice(&p[self.loadings(old)]);
            solve_lower(&factor, &mut values[rest.loadings(new)]);
            values[rest.noise(new)] = p[self.noise(old)];
        }
        (Arc::new(rest), values)
    }

    fn sample(&self, p: &[f64], random: &mut Random, rows: &mut [f64]) {
        let (mut scores, mut draw) = (vec![0.0; self.q], || random.sample(StandardNormal));
        for row in rows.chunks_exact_mut(self.d()) {
            scores.fill_with(&mut draw);
            for (a, x) in row.iter_mut().enumerate() {
                *x = p[a] + dot(&p[self.loadings(a)], &scores) + p[self.noise(a)] * draw();
            }
            to_values(self, row);
        }
    }
}
