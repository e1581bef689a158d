//! Which rows each fold of a cross-validation holds out.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::error::{Error, Result};
use crate::targets::Targets;

/// The fold of each row. Each class is dealt evenly; amounts are dealt in order of size, so that
/// each fold spans their range.
///
/// A row of weight 0 is in no fold. Nor is the only row of a class, which every fit needs.
pub(crate) fn assign(
    targets: &Targets<'_>,
    weights: Option<&[f64]>,
    folds: usize,
    seed: u64,
) -> Result<Vec<Option<u32>>> {
    let values = &*targets.values;
    let mut rows: Vec<usize> =
        (0..values.len()).filter(|&row| weights.is_none_or(|w| w[row] > 0.0)).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    rows.shuffle(&mut random);
    rows.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    if targets.classes.is_some() {
        let classes = rows.chunk_by(|&a, &b| values[a] == values[b]);
        rows = classes.filter(|class| class.len() > 1).flatten().copied().collect();
    } else {
        rows.chunks_mut(folds).for_each(|neighbours| neighbours.shuffle(&mut random));
    }
    if rows.len() < folds {
        let count = rows.len();
        return Err(Error::Labels(format!("{count} rows cannot fill {folds} folds; use fewer")));
    }
    let mut fold_of = vec![None; values.len()];
    for (place, row) in rows.into_iter().enumerate() {
        fold_of[row] = Some((place % folds) as u32);
    }
    Ok(fold_of)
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
        let targets = Targets { classes, values: values.into() };
        let folds = assign(&targets, Some(&weights), 3, 5).unwrap();
        for fold in 0..3 {
            let held = |rows: &[Option<u32>]| rows.iter().filter(|&&f| f == Some(fold)).count();
            assert_eq!((held(&folds[..30]), held(&folds[30..36])), (10, 2));
        }
        assert_eq!(folds[36..], [None, None]);
        assert_ne!(folds, assign(&targets, Some(&weights), 3, 6).unwrap());
    }
}
