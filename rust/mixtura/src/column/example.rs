//! A small column model, as CONTRIBUTING.md describes one: normal columns with one common sd.
//! Only the tests compile it, and only the list in `mod.rs` knows of it.

use std::ops::Range;
use std::sync::Arc;

use super::{ColumnModel, Listed, Member, Model, Seed, Shape, Step};
use crate::family::{Family, Link, Subset};
use crate::math::random::Random;
use crate::math::simd::{Strip, WIDEST};

pub(super) const LISTED: Listed = Listed {
    name: "round",
    families: &["normal"],
    build: |families, _| Ok(Arc::new(Round(families))),
};

/// Its numbers are each column's mean, then the sd.
#[derive(Debug)]
struct Round(Vec<Family>);

/// The columns that a row has, each with its standard score.
fn scores<'a>(member: &'a Member, row: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
    let (d, p) = (member.channels.len(), member.p);
    let has = move |&a: &usize| member.present().get(a).is_none_or(|present| present.0[row] == 1.0);
    (0..d).filter(has).map(move |a| (a, (member.features()[a].centre.0[row] - p[a]) / p[d]))
}

impl ColumnModel for Round {
    fn name(&self) -> &str {
        LISTED.name
    }

    fn families(&self) -> &[Family] {
        &self.0
    }

    fn shape(&self) -> Shape {
        let numbers = self.0.len() + 1;
        Shape { numbers, freedom: numbers, sums: 1 + numbers, ..Shape::default() }
    }

    fn fields(&self) -> Vec<(&str, Range<usize>)> {
        vec![("mean", 0..self.0.len()), ("sd", self.0.len()..self.0.len() + 1)]
    }

    fn write_links(&self, links: &mut [Link]) {
        links.fill(Link::Identity);
        links[self.0.len()] = Link::Log;
    }

    fn prepare(&self, _: &[f64], _: &mut [f64]) {}

    fn ln_densities(&self, member: &Member, offset: Option<f64>, _: &mut [Strip], out: &mut Strip) {
        let ln_pdf = |(_, z)| self.0[0].law().ln_pdf(&[0.0, 1.0], z) - member.p[self.0.len()].ln();
        for row in 0..member.block.rows.next_multiple_of(WIDEST) {
            out.0[row] =
                offset.unwrap_or(out.0[row]) + scores(member, row).map(ln_pdf).sum::<f64>();
        }
    }

    fn accumulate(
        &self,
        member: &Member,
        [first, second]: [&Strip; 2],
        _: &mut [Strip],
        sums: &mut [f64],
    ) {
        for row in 0..member.block.rows {
            let (d, weight) = (self.0.len(), first.0[row] * second.0[row]);
            sums[0] += weight;
            for (a, z) in scores(member, row) {
                sums[1 + a] += weight * z / member.p[d];
                sums[1 + d] += weight * (z * z - 1.0);
            }
        }
    }

    fn maximise(&self, p: &mut [f64], sums: &[f64], _: Step) {
        let (d, mass) = (self.0.len(), sums[0].max(f64::MIN_POSITIVE));
        (0..d).for_each(|a| p[a] += sums[1 + a] / mass * p[d] * p[d]);
        p[d] *= (1.0 + sums[1 + d] / mass / d as f64).max(1e-6).sqrt();
    }

    fn widen(&self, p: &mut [f64], _: usize, floor: f64) {
        p[self.0.len()] = p[self.0.len()].max(floor);
    }

    fn start(&self, seed: &dyn Seed, p: &mut [f64]) {
        let d = self.0.len();
        for a in 0..d {
            let (centres, spreads) = seed.column(a);
            let (mean, sd) =
                Subset { centres: &centres, spreads: &spreads, weights: seed.weights() }
                    .centre_and_spread();
            (p[a], p[d]) = (mean, p[d].max(sd).max(seed.least(a, mean)));
        }
    }

    fn marginal<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64] {
        *room = [p[column], p[self.0.len()], 0.0];
        &room[..2]
    }

    fn given(&self, p: &[f64], _: &[f64], kept: &[usize]) -> (Model, Vec<f64>) {
        let values = kept.iter().chain([&self.0.len()]).map(|&i| p[i]).collect();
        (Arc::new(Self(self.0[..kept.len()].to_vec())), values)
    }

    fn sample(&self, p: &[f64], random: &mut Random, rows: &mut [f64]) {
        let d = self.0.len();
        self.0[0].law().sample(&[0.0, p[d]], random, rows);
        rows.iter_mut().zip(p[..d].iter().cycle()).for_each(|(x, mean)| *x += mean);
    }
}
