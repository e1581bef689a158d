//! A few sparse rows on their way from a parser to their destination.

use std::ops::Range;

/// Stored numbers at which a parser hands its block on: small enough to stay in the L2 cache.
const BLOCK_SIZE: usize = 1 << 15;

/// A per-row field is empty if the source lacks it.
#[derive(Default)]
pub(crate) struct Block {
    /// Where each row's entries end.
    pub(crate) ends: Vec<usize>,
    /// Each entry's feature, rising within a row: an index as written, or a table's feature number.
    pub(crate) keys: Vec<u64>,
    /// Finite and not zero.
    pub(crate) values: Vec<f64>,
    /// Numbers, or the codes of text labels. NaN marks a row whose label is missing.
    pub(crate) labels: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    pub(crate) offsets: Vec<f64>,
    /// Each row's line in a text file, or its number from 1 in a binary one.
    pub(crate) lines: Vec<u64>,
}

impl Block {
    pub(crate) fn rows(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.keys.len() + self.rows() >= BLOCK_SIZE
    }

    pub(crate) fn span(&self, row: usize) -> Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]
    }

    /// Adds an entry to the open row, unless it is zero.
    #[inline]
    pub(crate) fn push(&mut self, key: u64, value: f64) {
        if value != 0.0 {
            self.keys.push(key);
            self.values.push(value);
        }
    }

    /// Adds the values of the features from `first_key` on to the open row, except zeros.
    #[cfg(feature = "csv")]
    pub(crate) fn push_consecutive(&mut self, first_key: u64, values: &[f64]) {
        let start = self.keys.len();
        self.keys.extend(first_key..first_key + values.len() as u64);
        self.values.extend_from_slice(values);
        if values.contains(&0.0) {
            // Zeros come at random, so this overwrites them where a branch would be mispredicted.
            let (keys, slots, mut kept) = (&mut self.keys[start..], &mut self.values[start..], 0);
            for (key, &value) in (first_key..).zip(values) {
                (keys[kept], slots[kept]) = (key, value);
                kept += usize::from(value != 0.0);
            }
            self.keys.truncate(start + kept);
            self.values.truncate(start + kept);
        }
    }

    /// Closes a row whose keys rise.
    pub(crate) fn end_row(&mut self, line: u64) {
        self.ends.push(self.keys.len());
        self.lines.push(line);
    }

    /// Sorts the open row and drops its zeros. Fails with a key that it holds twice.
    pub(crate) fn tidy_row(&mut self) -> Result<(), u64> {
        let start = self.ends.last().copied().unwrap_or(0);
        if self.keys[start..].is_sorted_by(|a, b| a < b) && !self.values[start..].contains(&0.0) {
            return Ok(());
        }
        let mut entries: Vec<_> =
            self.keys.drain(start..).zip(self.values.drain(start..)).collect();
        entries.sort_unstable_by_key(|entry| entry.0);
        if let Some(pair) = entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(pair[0].0);
        }
        entries.into_iter().for_each(|(key, value)| self.push(key, value));
        Ok(())
    }

    /// The rows that have a label.
    pub(crate) fn labelled_rows(&self) -> Self {
        let mut kept = Self::default();
        for row in (0..self.rows()).filter(|&row| !self.labels[row].is_nan()) {
            kept.keys.extend(&self.keys[self.span(row)]);
            kept.values.extend(&self.values[self.span(row)]);
            kept.labels.push(self.labels[row]);
            kept.weights.extend(self.weights.get(row));
            kept.offsets.extend(self.offsets.get(row));
            kept.end_row(self.lines[row]);
        }
        kept
    }

    pub(crate) fn clear(&mut self) {
        self.ends.clear();
        self.keys.clear();
        self.values.clear();
        self.labels.clear();
        self.weights.clear();
        self.offsets.clear();
        self.lines.clear();
    }
}
