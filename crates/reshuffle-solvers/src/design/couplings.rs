//! The entries of XᵀWX between two large columns of categories: one for each pair of levels that some row has.

use reshuffle_kernels::Field;

const NO_ENTRY: u32 = u32::MAX;

/// Which entries there are. It does not depend on the rows' weights.
#[derive(Default)]
pub(crate) struct Couplings {
    /// Each entry's two variables, the lower first.
    pub(crate) ends: Vec<(u32, u32)>,
    /// How many entries, at the start, belong to the first column.
    pub(crate) of_first: usize,
    /// For each pair of columns, each row's entry.
    entries: Vec<Vec<u32>>,
}

/// Each row's level, if it has one.
fn level(field: &Field<'_>, row: usize) -> Option<usize> {
    let (feature, x) = field.entry(row);
    (x != 0.0).then(|| feature - field.first)
}

impl Couplings {
    pub(crate) fn new(large: &[Field<'_>], rows: usize) -> Self {
        let (mut couplings, mut first) = (Self::default(), 0);
        for (at, field) in large.iter().enumerate().take(large.len().saturating_sub(1)) {
            let (starts, sorted) = rows_by_level(field, rows);
            let mut second = first + field.features().len();
            for other in &large[at + 1..] {
                couplings.add_pair(&starts, &sorted, other, (first, second), rows);
                second += other.features().len();
            }
            if at == 0 {
                couplings.of_first = couplings.ends.len();
            }
            first += field.features().len();
        }
        couplings
    }

    /// `firsts` are the two columns' first variables.
    fn add_pair(
        &mut self,
        starts: &[usize],
        sorted: &[u32],
        other: &Field<'_>,
        firsts: (usize, usize),
        rows: usize,
    ) {
        let (mut entries, mut latest) =
            (vec![NO_ENTRY; rows], vec![NO_ENTRY; other.features().len()]);
        for (own, span) in starts.windows(2).enumerate() {
            let fresh = self.ends.len() as u32;
            for &row in &sorted[span[0]..span[1]] {
                let Some(met) = level(other, row as usize) else { continue };
                if !(fresh..NO_ENTRY).contains(&latest[met]) {
                    latest[met] = self.ends.len() as u32;
                    self.ends.push(((firsts.0 + own) as u32, (firsts.1 + met) as u32));
                }
                entries[row as usize] = latest[met];
            }
        }
        self.entries.push(entries);
    }

    /// Adds some rows to the entries' values.
    pub(super) fn add(&self, rows: &[u32], weights: &[f64], values: &mut [f64]) {
        for entries in &self.entries {
            for (&row, weight) in rows.iter().zip(weights) {
                if let Some(value) = values.get_mut(entries[row as usize] as usize) {
                    *value += weight;
                }
            }
        }
    }
}

/// Where each level's rows start, and the rows.
fn rows_by_level(field: &Field<'_>, rows: usize) -> (Vec<usize>, Vec<u32>) {
    let mut starts = vec![0; field.features().len() + 2];
    (0..rows).filter_map(|row| level(field, row)).for_each(|level| starts[level + 2] += 1);
    (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    let mut sorted = vec![0; starts[starts.len() - 1]];
    for (row, level) in (0..rows).filter_map(|row| Some((row, level(field, row)?))) {
        sorted[starts[level + 1]] = row as u32;
        starts[level + 1] += 1;
    }
    starts.pop();
    (starts, sorted)
}
