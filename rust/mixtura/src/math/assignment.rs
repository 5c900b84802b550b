//! The assignment problem.

/// The column for each of `rows` rows that makes the total cost least, no column being used twice.
///
/// Costs must be finite, and `rows` at most `columns`. This is the Hungarian method by shortest
/// augmenting paths, in O(rows² × columns).
pub(crate) fn cheapest_assignment(
    rows: usize,
    columns: usize,
    cost: impl Fn(usize, usize) -> f64,
) -> Vec<usize> {
    // One more column holds each new row until it has been placed.
    let entry = columns;
    let (mut row_price, mut column_price) = (vec![0.0; rows], vec![0.0; columns + 1]);
    let mut holder: Vec<Option<usize>> = vec![None; columns + 1];
    for new_row in 0..rows {
        holder[entry] = Some(new_row);
        let (mut slack, mut before) = (vec![f64::INFINITY; columns], vec![entry; columns]);
        let (mut reached, mut last) = (vec![false; columns + 1], entry);
        while let Some(row) = holder[last] {
            reached[last] = true;
            let mut nearest = entry;
            for column in (0..columns).filter(|&column| !reached[column]) {
                let reduced = cost(row, column) - row_price[row] - column_price[column];
                if reduced < slack[column] {
                    (slack[column], before[column]) = (reduced, last);
                }
                if nearest == entry || slack[column] < slack[nearest] {
                    nearest = column;
                }
            }
            let step = slack[nearest];
            for column in 0..=columns {
                match holder[column].filter(|_| reached[column]) {
                    Some(row) => {
                        row_price[row] += step;
                        column_price[column] -= step;
                    }
                    None => slack[column] -= step,
                }
            }
            last = nearest;
        }
        while last != entry {
            holder[last] = holder[before[last]];
            last = before[last];
        }
    }
    let mut chosen = vec![0; rows];
    for (column, row) in holder[..columns].iter().enumerate() {
        if let Some(row) = *row {
            chosen[row] = column;
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::cheapest_assignment;

    fn least_by_trying_all(costs: &[Vec<f64>], free: &[usize]) -> f64 {
        let Some((row, rest)) = costs.split_first() else { return 0.0 };
        let with = |&column: &usize| {
            let others: Vec<usize> = free.iter().copied().filter(|&c| c != column).collect();
            row[column] + least_by_trying_all(rest, &others)
        };
        free.iter().map(with).fold(f64::INFINITY, f64::min)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..Default::default() })]
        #[test]
        fn no_assignment_is_cheaper(
            costs in prop::collection::vec(
                prop::collection::vec((-9..9).prop_map(f64::from), 5),
                0..=5,
            )
        ) {
            let mut chosen = cheapest_assignment(costs.len(), 5, |row, column| costs[row][column]);
            let total: f64 = costs.iter().zip(&chosen).map(|(row, &column)| row[column]).sum();
            prop_assert_eq!(total, least_by_trying_all(&costs, &[0, 1, 2, 3, 4]));
            chosen.sort_unstable();
            chosen.dedup();
            prop_assert_eq!(chosen.len(), costs.len());
        }
    }
}
