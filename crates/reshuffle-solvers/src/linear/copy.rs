//! An exact sparse copy of a dense matrix that is mostly zeros.

use reshuffle_data::Matrix;
use reshuffle_kernels::{Buffer, Entries};

use super::Linear;
use crate::Problem;

pub(crate) struct SparseCopy {
    values: Buffer<f64>,
    indices: Buffer<u32>,
    offsets: Vec<u64>,
}

impl SparseCopy {
    /// Copies the active rows and leaves the others empty; gives up past `most` entries.
    pub(crate) fn new(linear: &Linear<'_>, most: usize) -> Option<Self> {
        // Pages that are never written are never backed by memory.
        let (mut values, mut indices) = (Buffer::zeros(most), Buffer::zeros(most));
        let (mut offsets, mut entries, mut len) = (vec![0], Entries::default(), 0);
        let meter = &linear.resources.meter;
        for row in 0..linear.matrix.rows() {
            if linear.weight(row) > 0.0 && !meter.cancelled() {
                linear.rows.entries(row, &mut entries);
                let span = len..len + entries.values().len();
                values.get_mut(span.clone())?.copy_from_slice(entries.values());
                indices[span.clone()].copy_from_slice(entries.columns());
                len = span.end;
            }
            offsets.push(len as u64);
        }
        Some(Self { values, indices, offsets })
    }

    /// The same problem on this copy.
    pub(crate) fn bind<'a>(&'a self, linear: &Linear<'a>) -> Option<Linear<'a>> {
        let len = *self.offsets.last()? as usize;
        let matrix =
            Matrix::csr(&self.values[..len], &self.indices[..len], &self.offsets, linear.features)
                .ok()?;
        Some(Linear::new(Problem { matrix, ..Problem::clone(linear) }, linear.resources))
    }
}
