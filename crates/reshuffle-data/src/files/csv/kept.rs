//! The numbers of an all-numeric table, kept from its survey so that it is parsed only once.

use std::collections::VecDeque;

use super::records::Record;
use crate::files::{array::Array, error::Result};

/// Two huge pages. Each piece is freed once replayed, so the matrix grows into its memory.
const PIECE_NUMBERS: usize = 1 << 19;

pub(super) struct Kept {
    /// For each row, its line and then its cells.
    pieces: VecDeque<Array<f64>>,
    stride: usize,
    piece_rows: usize,
    rows: usize,
    most_rows: usize,
    replayed: usize,
}

impl Kept {
    pub(super) fn new(width: usize, most_bytes: usize) -> Self {
        let stride = 1 + width;
        let piece_rows = (PIECE_NUMBERS / stride).max(1);
        let most_rows = most_bytes / (8 * stride * piece_rows) * piece_rows;
        Self { pieces: VecDeque::new(), stride, piece_rows, rows: 0, most_rows, replayed: 0 }
    }

    /// Returns `false` if the row cannot be kept, which makes all the others useless.
    pub(super) fn push(&mut self, row: &Record) -> Result<bool> {
        let Some(cells) = row.only_numbers().filter(|_| self.rows < self.most_rows) else {
            return Ok(false);
        };
        let (piece, at) = (self.rows / self.piece_rows, self.rows % self.piece_rows);
        if at == 0 {
            self.pieces.push_back(Array::new(usize::MAX));
            self.pieces[piece].grow(self.piece_rows * self.stride)?;
        }
        let slots = &mut self.pieces[piece].make_mut()?[at * self.stride..][..self.stride];
        slots[0] = row.line as f64;
        slots[1..].copy_from_slice(&cells[..self.stride - 1]);
        self.rows += 1;
        Ok(true)
    }

    /// Gives the next row. Returns `false` at the end.
    pub(super) fn replay(&mut self, row: &mut Record) -> bool {
        if self.replayed == self.rows {
            return false;
        }
        let slots = &self.pieces[0][self.replayed % self.piece_rows * self.stride..][..self.stride];
        row.restore(slots[0] as u64, &slots[1..]);
        self.replayed += 1;
        if self.replayed.is_multiple_of(self.piece_rows) {
            self.pieces.pop_front();
        }
        true
    }
}
