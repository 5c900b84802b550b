//! Starts for a model whose components each have their own family.

use rand::seq::SliceRandom;

use super::guide::Guide;
use crate::math::random::stream;

/// The most ways of matching families to a partition that are tried.
const MOST_ORDERS: usize = 60;

impl Guide<'_> {
    /// A start for each distinct way to give the `k` families to the parts of each partition,
    /// which holds every part's weights on the cells.
    pub fn assignments(
        &self,
        mut partitions: Vec<Vec<Vec<f64>>>,
        k: usize,
        seed: u64,
    ) -> Vec<Vec<f64>> {
        let (mass, mut passed) = (self.cells.mass(), 0.0);
        let mut by_quantile = vec![vec![0.0; self.cells.len()]; k];
        for (cell, &weight) in self.cells.weights.iter().enumerate() {
            by_quantile[(((passed + weight / 2.0) / mass * k as f64) as usize).min(k - 1)][cell] =
                weight;
            passed += weight;
        }
        partitions.push(by_quantile);
        let orders = self.orders(k, seed);
        let start = |parts: &Vec<Vec<f64>>, order: &Vec<usize>| {
            self.model_of(&order.iter().map(|&part| parts[part].clone()).collect::<Vec<_>>())
        };
        partitions
            .iter()
            .flat_map(|parts| orders.iter().filter_map(|order| start(parts, order)))
            .collect()
    }

    /// Which part each component takes. Orders that only swap equal families count once.
    fn orders(&self, k: usize, seed: u64) -> Vec<Vec<usize>> {
        let mut random = stream(seed, 0);
        let (mut orders, mut seen) = (Vec::new(), Vec::new());
        let mut order: Vec<usize> = (0..k).collect();
        for _ in 0..20 * MOST_ORDERS {
            let mut channels = vec![0; k];
            order
                .iter()
                .enumerate()
                .for_each(|(j, &part)| channels[part] = self.problem.layout.channel(j, 0));
            if orders.len() < MOST_ORDERS && !seen.contains(&channels) {
                seen.push(channels);
                orders.push(order.clone());
            }
            order.shuffle(&mut random);
        }
        orders
    }
}
