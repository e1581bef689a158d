//! The order of a stream's passes: reshuffled, with each class spread evenly through the pass.
//!
//! Runs of one class swing the intercept, and the weights along the mean row. That swing is most of
//! the last point's error, and an even spread takes out much of it at no cost.

use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::base::random::Random;

#[derive(Clone)]
pub(crate) struct Deck {
    order: Vec<u32>,
    /// For each class, its rows and their places in the order.
    suits: Vec<(Vec<u32>, Vec<u32>)>,
    random: Random,
}

impl Deck {
    /// The rows as they come, in every pass.
    pub(crate) fn in_order(rows: &[u32]) -> Self {
        Self { order: rows.to_vec(), suits: Vec::new(), random: Random::seed_from_u64(0) }
    }

    /// `class_of` gives each row's class, from 0 to one less than `classes`.
    pub(crate) fn shuffled(
        rows: &[u32],
        classes: usize,
        class_of: impl Fn(u32) -> usize,
        seed: u64,
    ) -> Self {
        let mut suits = vec![(Vec::new(), Vec::new()); classes];
        rows.iter().for_each(|&row| suits[class_of(row)].0.push(row));
        suits.retain(|suit| !suit.0.is_empty());
        let mut random = Random::seed_from_u64(seed);
        suits.shuffle(&mut random);
        spread(&mut suits, (0..rows.len() as u32).collect());
        Self { order: vec![0; rows.len()], suits, random }
    }

    /// The next pass.
    pub(crate) fn deal(&mut self) -> &[u32] {
        for (rows, places) in &mut self.suits {
            rows.shuffle(&mut self.random);
            rows.iter().zip(&*places).for_each(|(&row, &place)| self.order[place as usize] = row);
        }
        &self.order
    }
}

/// Shares out `places` between two halves of the classes as a line is drawn on a grid, and so on down.
fn spread(suits: &mut [(Vec<u32>, Vec<u32>)], mut places: Vec<u32>) {
    let (first, second) = match suits {
        [] => return,
        [only] => return only.1 = places,
        _ => suits.split_at_mut(suits.len() / 2),
    };
    let (wanted, total) = (first.iter().map(|suit| suit.0.len()).sum(), places.len());
    let (mut taken, mut credit) = (Vec::with_capacity(wanted), total / 2);
    places.retain(|&place| {
        credit += wanted;
        let is_due = credit >= total;
        if is_due {
            credit -= total;
            taken.push(place);
        }
        !is_due
    });
    spread(first, taken);
    spread(second, places);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_has_every_row_once_and_each_class_in_proportion_throughout() {
        let class_of = |row: u32| [700, 900, 990].partition_point(|&end| end <= row);
        let rows: Vec<_> = (0..1000).collect();
        let mut deck = Deck::shuffled(&rows, 5, class_of, 1);
        let (first, mut second) = (deck.deal().to_vec(), deck.deal().to_vec());
        assert_ne!(first, second);
        let mut seen = [0.0; 4];
        for (done, &row) in (1..).zip(&first) {
            seen[class_of(row)] += 1.0;
            for (seen, share) in seen.iter().zip([0.7, 0.2, 0.09, 0.01]) {
                assert!((seen - share * f64::from(done)).abs() <= 1.0);
            }
        }
        second.sort_unstable();
        assert_eq!(second, rows);
    }
}
