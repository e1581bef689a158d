//! Which rows each fold of a cross-validation holds out.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::error::{Error, Result};
use crate::targets::Targets;

/// How rows are shared out among folds.
#[derive(Clone, Debug)]
pub(crate) struct Folds {
    pub(crate) count: usize,
    pub(crate) seed: u64,
    pub(crate) shuffle: bool,
    /// A label for each row. Rows with one label stay together.
    pub(crate) groups: Option<Vec<u32>>,
}

impl Folds {
    /// The fold of each row. A row of weight 0 is in no fold.
    pub(crate) fn assign(
        &self,
        targets: &Targets<'_>,
        weights: Option<&[f64]>,
    ) -> Result<Vec<Option<u32>>> {
        let length = targets.values.len();
        let rows = (0..length).filter(|&row| weights.is_none_or(|w| w[row] > 0.0)).collect();
        let mut fold_of = vec![None; length];
        let mut place = |row: usize, fold: usize| fold_of[row] = Some(fold as u32);
        match &self.groups {
            Some(groups) if groups.len() != length => {
                let count = groups.len();
                let problem = format!("{length} rows have {count} groups; give one for each");
                return Err(Error::Invalid(problem));
            }
            Some(groups) => self.by_group(rows, groups, &mut place)?,
            None if self.shuffle => self.stratified(rows, targets, &mut place)?,
            None => {
                self.check_count(rows.len(), "rows")?;
                self.consecutive(rows.len()).zip(rows).for_each(|(fold, row)| place(row, fold));
            }
        }
        Ok(fold_of)
    }

    /// Each class is dealt evenly; amounts are dealt in order of size, so that each fold spans
    /// their range. The only row of a class, which every fit needs, is in no fold.
    fn stratified(
        &self,
        mut rows: Vec<usize>,
        targets: &Targets<'_>,
        place: &mut dyn FnMut(usize, usize),
    ) -> Result<()> {
        let (values, mut random) = (&*targets.values, Random::seed_from_u64(self.seed));
        rows.shuffle(&mut random);
        rows.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        if targets.classes.is_some() {
            let classes = rows.chunk_by(|&a, &b| values[a] == values[b]);
            rows = classes.filter(|class| class.len() > 1).flatten().copied().collect();
        } else {
            rows.chunks_mut(self.count).for_each(|neighbours| neighbours.shuffle(&mut random));
        }
        self.check_count(rows.len(), "rows")?;
        rows.into_iter().enumerate().for_each(|(turn, row)| place(row, turn % self.count));
        Ok(())
    }

    /// The largest group goes first, and each goes to the fold with the fewest rows. Unshuffled,
    /// each fold takes consecutive groups, in the order of their first rows.
    fn by_group(
        &self,
        rows: Vec<usize>,
        labels: &[u32],
        place: &mut dyn FnMut(usize, usize),
    ) -> Result<()> {
        let (mut places, mut groups) = (HashMap::new(), Vec::<Vec<usize>>::new());
        for row in rows {
            let group = *places.entry(labels[row]).or_insert(groups.len());
            groups.resize_with(places.len(), Vec::new);
            groups[group].push(row);
        }
        self.check_count(groups.len(), "groups")?;
        if !self.shuffle {
            for (fold, group) in self.consecutive(groups.len()).zip(&groups) {
                group.iter().for_each(|&row| place(row, fold));
            }
            return Ok(());
        }
        groups.shuffle(&mut Random::seed_from_u64(self.seed));
        groups.sort_by_key(|group| Reverse(group.len()));
        let mut sizes: BinaryHeap<_> = (0..self.count).map(|fold| Reverse((0, fold))).collect();
        for group in groups {
            if let Some(mut smallest) = sizes.peek_mut() {
                let Reverse((size, fold)) = &mut *smallest;
                *size += group.len();
                group.iter().for_each(|&row| place(row, *fold));
            }
        }
        Ok(())
    }

    /// The folds of `length` things in their order. The first folds take what is left over.
    fn consecutive(&self, length: usize) -> impl Iterator<Item = usize> + use<> {
        let (size, longer) = (length / self.count, length % self.count);
        (0..self.count)
            .flat_map(move |fold| std::iter::repeat_n(fold, size + usize::from(fold < longer)))
    }

    fn check_count(&self, count: usize, things: &str) -> Result<()> {
        match self.count {
            folds if folds <= count => Ok(()),
            folds => {
                Err(Error::Labels(format!("{count} {things} cannot fill {folds} folds; use fewer")))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::classes::Classes;

    #[test]
    fn classes_are_dealt_evenly_and_lone_or_weightless_rows_stay_in() {
        let values: Vec<f64> = [vec![0.0; 30], vec![1.0; 7], vec![2.0]].concat();
        let mut weights = vec![1.0; 38];
        weights[36] = 0.0;
        let classes = Some(Classes::Numbers(vec![0.0, 1.0, 2.0]));
        let targets = Targets { classes, values: values.into(), columns: 1, joint: false };
        let assign = |seed| {
            let folds = Folds { count: 3, seed, shuffle: true, groups: None };
            folds.assign(&targets, Some(&weights)).unwrap()
        };
        let folds = assign(5);
        for fold in 0..3 {
            let held = |rows: &[Option<u32>]| rows.iter().filter(|&&f| f == Some(fold)).count();
            assert_eq!((held(&folds[..30]), held(&folds[30..36])), (10, 2));
        }
        assert_eq!(folds[36..], [None, None]);
        assert_ne!(folds, assign(6));
    }

    #[test]
    fn groups_stay_whole_and_even_the_folds_out() {
        let groups = vec![7, 3, 7, 9, 7, 3, 1, 7];
        let assign = |shuffle, groups| -> Vec<u32> {
            let folds = Folds { count: 2, seed: 0, shuffle, groups };
            folds
                .assign(&Targets::amounts(&[0.0; 8], 1), None)
                .unwrap()
                .into_iter()
                .flatten()
                .collect()
        };
        assert_eq!(assign(true, Some(groups.clone())), [0, 1, 0, 1, 0, 1, 1, 0]);
        assert_eq!(assign(false, Some(groups)), [0, 0, 0, 1, 0, 0, 1, 0]);
        assert_eq!(assign(false, None), [0, 0, 0, 0, 1, 1, 1, 1]);
    }
}
