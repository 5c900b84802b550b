//! A k-d tree of weighted points, some of whose axes may be circles.
//!
//! The crates for this fix the dimension at compile time and cannot add up weights by subtree.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::cells::distance;
use super::sample::extremes;

const LEAF: usize = 16;

struct Node {
    points: Range<usize>,
    weight: f64,
    /// The first child follows its parent; a leaf has no second.
    second_child: Option<usize>,
}

pub(super) struct Tree {
    nodes: Vec<Node>,
    /// For each node and axis, the least and greatest coordinate.
    boxes: Vec<(f64, f64)>,
    /// Point after point, in the tree's order.
    coordinates: Vec<f64>,
    weights: Vec<f64>,
    /// The original index of each point.
    pub order: Vec<usize>,
    periods: Vec<f64>,
    /// What distances along each axis are multiplied by.
    scales: Vec<f64>,
}

/// The nearest points found so far, farthest on top, as (bits of the squared distance, point).
#[derive(Default)]
pub(super) struct Nearest {
    heap: BinaryHeap<(u64, usize)>,
    weight: f64,
}

impl Tree {
    pub fn new(columns: &[Vec<f64>], weights: &[f64], ranges: &[f64], periods: Vec<f64>) -> Self {
        let mut tree = Self {
            nodes: Vec::new(),
            boxes: Vec::new(),
            coordinates: Vec::new(),
            weights: Vec::new(),
            order: (0..weights.len()).collect(),
            periods,
            scales: ranges.iter().map(|range| 1.0 / range).collect(),
        };
        tree.grow(columns, weights, 0..weights.len());
        let row = |&point: &usize| columns.iter().map(move |column| column[point]);
        tree.coordinates = tree.order.iter().flat_map(row).collect();
        tree.weights = tree.order.iter().map(|&point| weights[point]).collect();
        tree
    }

    fn grow(&mut self, columns: &[Vec<f64>], weights: &[f64], points: Range<usize>) {
        let index = self.nodes.len();
        let members = &mut self.order[points.clone()];
        let weight = members.iter().map(|&point| weights[point]).sum();
        self.nodes.push(Node { points: points.clone(), weight, second_child: None });
        let sides = columns.iter().map(|column| extremes(members.iter().map(|&p| &column[p])));
        self.boxes.extend(sides);
        if members.len() > LEAF {
            let sides = &self.boxes[index * columns.len()..];
            let extent = |axis: usize| (sides[axis].1 - sides[axis].0) * self.scales[axis];
            let longest = (0..columns.len()).max_by(|&a, &b| extent(a).total_cmp(&extent(b)));
            let (column, half) = (&columns[longest.unwrap_or(0)], members.len() / 2);
            members.select_nth_unstable_by(half, |&a, &b| column[a].total_cmp(&column[b]));
            self.grow(columns, weights, points.start..points.start + half);
            self.nodes[index].second_child = Some(self.nodes.len());
            self.grow(columns, weights, points.start + half..points.end);
        }
    }

    fn point(&self, point: usize) -> &[f64] {
        &self.coordinates[point * self.periods.len()..][..self.periods.len()]
    }

    /// The least and greatest distance along an axis from `x` to a node's box.
    #[inline]
    fn gaps(&self, node: usize, axis: usize, x: f64) -> (f64, f64) {
        let (lower, upper) = self.boxes[node * self.periods.len() + axis];
        let period = self.periods[axis];
        let (a, b) = (distance(x, lower, period), distance(x, upper, period));
        let holds = |x: f64| lower <= x && x <= upper;
        let opposite = holds(x + 0.5 * period) || holds(x - 0.5 * period);
        (if holds(x) { 0.0 } else { a.min(b) }, if opposite { 0.5 * period } else { a.max(b) })
    }

    /// The weight within `reach` of a point on every axis, ends and the point itself included.
    pub fn weight_in_box(&self, point: usize, reach: &[f64]) -> f64 {
        self.weight_below(0, self.point(point), reach)
    }

    fn weight_below(&self, index: usize, centre: &[f64], reach: &[f64]) -> f64 {
        let mut inside = true;
        for (axis, (&x, &reach)) in centre.iter().zip(reach).enumerate() {
            let (least, greatest) = self.gaps(index, axis, x);
            if least > reach {
                return 0.0;
            }
            inside &= greatest <= reach;
        }
        let node = &self.nodes[index];
        match node.second_child {
            _ if inside => node.weight,
            Some(second) => {
                self.weight_below(index + 1, centre, reach)
                    + self.weight_below(second, centre, reach)
            }
            None => {
                let is_near = |&point: &usize| {
                    let axes = self.point(point).iter().zip(centre).zip(&self.periods).zip(reach);
                    axes.fold(true, |near, (((&a, &b), &period), &reach)| {
                        near & (distance(a, b, period) <= reach)
                    })
                };
                node.points.clone().filter(is_near).map(|point| self.weights[point]).sum()
            }
        }
    }

    /// The radius of the least ball around a point that holds `wanted` weight of other points, and
    /// at least one of them.
    pub fn radius(&self, point: usize, wanted: f64, nearest: &mut Nearest) -> f64 {
        nearest.heap.clear();
        nearest.weight = 0.0;
        self.gather(0, point, wanted.max(f64::MIN_POSITIVE), nearest);
        nearest.heap.peek().map_or(0.0, |&(bits, _)| f64::from_bits(bits).sqrt())
    }

    fn gather(&self, index: usize, point: usize, wanted: f64, nearest: &mut Nearest) {
        let centre = self.point(point);
        let matters = |square: f64, nearest: &Nearest| {
            nearest.weight < wanted
                || nearest.heap.peek().is_none_or(|top| square.to_bits() < top.0)
        };
        let square_of = |gap: &dyn Fn(usize) -> f64| -> f64 {
            self.scales.iter().enumerate().map(|(axis, scale)| (gap(axis) * scale).powi(2)).sum()
        };
        if let Some(second) = self.nodes[index].second_child {
            let mut children = [index + 1, second]
                .map(|child| (square_of(&|axis| self.gaps(child, axis, centre[axis]).0), child));
            if children[1].0 < children[0].0 {
                children.swap(0, 1);
            }
            for (square, child) in children {
                if matters(square, nearest) {
                    self.gather(child, point, wanted, nearest);
                }
            }
            return;
        }
        for other in self.nodes[index].points.clone().filter(|&other| other != point) {
            let there = self.point(other);
            let square = square_of(&|axis| distance(there[axis], centre[axis], self.periods[axis]));
            if matters(square, nearest) {
                nearest.heap.push((square.to_bits(), other));
                nearest.weight += self.weights[other];
                while let Some(&(_, farthest)) = nearest.heap.peek()
                    && nearest.weight - self.weights[farthest] >= wanted
                    && nearest.heap.len() > 1
                {
                    nearest.weight -= self.weights[farthest];
                    nearest.heap.pop();
                }
            }
        }
    }
}
