use reshuffle_kernels::{Batch, Buffer, Entries, FusedStep, Isa, Rows, Value, stride};

use crate::{LENGTHS, assert_close, numbers};

const ROWS: usize = 11;
/// Batches with and without whole groups of rows, out of order and with repeats.
const BATCHES: [&[u32]; 5] = [&[], &[10], &[3, 0, 3], &[9, 1, 2, 7], &[4, 10, 5, 5, 0, 8, 6, 2, 1]];

/// Calls `check` on one matrix in every layout, type and instruction set, with its rows as `f64`.
pub(crate) fn for_each_matrix(mut check: impl FnMut(&Rows<'_>, &[Vec<f64>], &str)) {
    for columns in LENGTHS {
        typed(columns, |x| x, &mut check);
        typed(columns, |x| x as f32, &mut check);
    }
}

fn typed<T: Value>(
    columns: usize,
    convert: fn(f64) -> T,
    check: &mut impl FnMut(&Rows<'_>, &[Vec<f64>], &str),
) {
    let (mut dense, mut plain) = (vec![], vec![]);
    let (mut values, mut indices, mut offsets) = (vec![], vec![], vec![0]);
    for row in 0..ROWS {
        // From an empty row to a full one.
        let kept = |x: f64| if (97.0 * x).fract().abs() < row as f64 / 10.0 { x } else { 0.0 };
        let stored: Vec<T> = numbers(columns, row).into_iter().map(kept).map(convert).collect();
        for (column, &value) in stored.iter().enumerate() {
            // CSR arrays may hold explicit zeros.
            if value.into() != 0.0 || (row == 3 && column % 5 == 0) {
                values.push(value);
                indices.push(column as u32);
            }
        }
        offsets.push(values.len() as u64);
        plain.push(stored.iter().map(|&value| value.into()).collect());
        dense.extend(stored);
    }
    let wide: Vec<u64> = indices.iter().map(|&index| index.into()).collect();
    for isa in Isa::available() {
        for (layout, rows) in [
            ("dense", Rows::dense(isa, &dense, columns)),
            ("CSR u32", Rows::sparse(isa, &values, &indices, &offsets)),
            ("CSR u64", Rows::sparse(isa, &values, &wide, &offsets)),
        ] {
            let kind = std::any::type_name::<T>();
            check(&rows, &plain, &format!("{isa}, {layout}, {kind}, {columns} columns"));
        }
    }
}

/// Every batch with strides that take one tile of classes, several, and a remainder.
fn batches() -> impl Iterator<Item = (Batch<'static>, usize)> {
    let strides = [1, 2, 7, 10, 13, 20, 23, 45].map(stride);
    let ahead = |rows| Batch::new(rows).ahead(&[10, 0, 10, 4, 10]);
    BATCHES.into_iter().flat_map(move |rows| strides.map(|stride| (ahead(rows), stride)))
}

#[test]
fn scores_are_products_of_rows_and_weights() {
    let all = numbers(131 * 48, 20);
    for_each_matrix(|rows, plain, context| {
        for (batch, stride) in batches() {
            let weights = &all[..plain[0].len() * stride];
            let mut wanted = vec![];
            for &row in batch.rows() {
                for class in 0..stride {
                    let terms = plain[row as usize].iter().enumerate();
                    wanted.push(terms.map(|(j, x)| x * weights[j * stride + class]).sum());
                }
            }
            wanted.push(7.0);
            let mut found = vec![7.0; wanted.len()];
            rows.scores(batch, weights, stride, &mut found);
            assert_close(&found, &wanted, 1e-13, context);
            let mut again = vec![7.0; wanted.len()];
            rows.scores(batch.wholly_ahead(&[10, 0, 10, 4, 10]), weights, stride, &mut again);
            assert_eq!(again, found, "{context}");
        }
    });
}

#[test]
fn rows_and_their_squares_add_up() {
    let (all, start) = (numbers(9 * 48, 21), numbers(131 * 48 + 1, 22));
    for_each_matrix(|rows, plain, context| {
        for (batch, stride) in batches() {
            let scales = &all[..batch.rows().len() * stride];
            let [mut sums, mut squares, mut wanted_sums, mut wanted_squares] =
                [(); 4].map(|()| start[..plain[0].len() * stride + 1].to_vec());
            for (&row, scales) in batch.rows().iter().zip(scales.chunks(stride)) {
                for (j, x) in plain[row as usize].iter().enumerate() {
                    for (class, scale) in scales.iter().enumerate() {
                        wanted_sums[j * stride + class] += scale * x;
                        wanted_squares[j * stride + class] += scale * x * x;
                    }
                }
            }
            rows.add(batch, scales, stride, &mut sums);
            rows.add_squares(batch, scales, stride, &mut squares);
            assert_close(&sums, &wanted_sums, 1e-13, context);
            assert_close(&squares, &wanted_squares, 1e-13, context);
        }
    });
}

#[test]
fn a_metric_weighs_each_column() {
    let (all, start, metric) = (numbers(9 * 48, 21), numbers(131 * 48 + 1, 22), numbers(131, 25));
    for_each_matrix(|rows, plain, context| {
        let metric = &metric[..plain[0].len()];
        for (batch, stride) in batches() {
            let scales = &all[..batch.rows().len() * stride];
            let [mut sums, mut wanted] =
                [(); 2].map(|()| start[..metric.len() * stride + 1].to_vec());
            let [mut norms, mut wanted_norms] = [7.0, 0.0].map(|x| vec![x; batch.rows().len()]);
            for (at, &row) in batch.rows().iter().enumerate() {
                for (j, x) in plain[row as usize].iter().enumerate() {
                    wanted_norms[at] += metric[j] * x * x;
                    for class in 0..stride {
                        wanted[j * stride + class] += scales[at * stride + class] * metric[j] * x;
                    }
                }
            }
            rows.add_in_metric(batch, scales, stride, metric, &mut sums);
            rows.square_scores(batch, metric, &mut norms);
            assert_close(&sums, &wanted, 1e-13, context);
            assert_close(&norms, &wanted_norms, 1e-13, context);
        }
    });
}

#[test]
fn a_row_gives_its_norm_and_its_non_zero_entries() {
    let mut entries = Entries::default();
    for_each_matrix(|rows, plain, context| {
        for (row, values) in plain.iter().enumerate().rev() {
            let norm = values.iter().map(|x| x * x).sum();
            assert_close(&[rows.squared_norm(row)], &[norm], 1e-14, context);
            rows.prefetch(row);
            rows.prefetch_ends(&[row as u32]);
            rows.entries(row, &mut entries);
            let wanted = values.iter().copied().enumerate().filter(|entry| entry.1 != 0.0);
            assert!(entries.iter().eq(wanted), "{context}, row {row}");
        }
    });
}

#[test]
fn the_fused_step_follows_its_formula_and_gives_exact_zeros() {
    let zones = [(0.0, 0.0), (-0.3, 0.3), (f64::NEG_INFINITY, 0.0), (f64::NEG_INFINITY, 0.2)];
    for_each_matrix(|rows, plain, context| {
        for (dead_zone, feed) in zones.into_iter().flat_map(|zone| [(zone, 0.0), (zone, 0.25)]) {
            let step = FusedStep { shrink: 0.9, along_row: 0.4, along_drift: 0.1, feed, dead_zone };
            let row = &plain[7];
            let (mut weights, mut drift) = (numbers(row.len(), 23), numbers(row.len(), 24));
            let (mut wanted, mut wanted_drift) = (vec![], vec![]);
            for j in 0..row.len() {
                wanted.push(match 0.9 * weights[j] - 0.4 * row[j] - 0.1 * drift[j] {
                    moved if moved > dead_zone.1 => moved - dead_zone.1,
                    moved if moved < dead_zone.0 => moved - dead_zone.0,
                    _ => 0.0,
                });
                wanted_drift.push(drift[j] + feed * row[j]);
            }
            rows.step(Batch::new(&[7]).ahead(&[10]), &step, &mut weights, &mut drift);
            assert_close(&weights, &wanted, 1e-14, context);
            assert_close(&drift, &wanted_drift, 1e-14, context);
            assert!(weights.iter().zip(&wanted).all(|(a, b)| (*a == 0.0) == (*b == 0.0)));
        }
    });
}

#[test]
fn sums_over_f32_data_keep_their_accuracy_as_they_grow() {
    // Summed in f32, a million of these would be off by a per cent.
    let value = f64::from(0.1f32);
    for (isa, len) in Isa::available().into_iter().flat_map(|isa| [(isa, 1000), (isa, 1 << 20)]) {
        let (values, ones, count) = (vec![0.1f32; len], vec![1.0; len], len as f64);
        let (long_row, mut score) = (Rows::dense(isa, &values, len), [0.0]);
        long_row.scores(Batch::new(&[0]), &ones, 1, &mut score);
        let (all, mut sums) = ((0..len as u32).collect::<Vec<_>>(), [0.0; 33]);
        Rows::dense(isa, &values, 1).add(Batch::new(&all), &ones, 1, &mut sums[..1]);
        Rows::dense(isa, &values, 32).add(Batch::new(&vec![0; len]), &ones, 1, &mut sums[1..]);
        assert_close(&score, &[count * value], 1e-14, isa.name());
        assert_close(&sums, &[count * value; 33], 1e-14, isa.name());
        assert_close(&[long_row.squared_norm(0)], &[count * value * value], 1e-10, isa.name());
    }
}

#[test]
fn vectors_multiply_and_add_at_any_length_and_alignment() {
    for isa in Isa::available() {
        for (len, skip) in LENGTHS.into_iter().flat_map(|len| [(len, 0), (len, 1), (len, 3)]) {
            let (a, mut b) = (numbers(len + skip, 1), numbers(len + skip, 2));
            let (a, b) = (&a[skip..], &mut b[skip..]);
            let product = a.iter().zip(&*b).map(|(a, b)| a * b).sum();
            assert_close(&[isa.dot(a, b)], &[product], 1e-14, isa.name());
            let wanted: Vec<f64> = a.iter().zip(&*b).map(|(a, b)| b - 2.5 * a).collect();
            isa.axpy(-2.5, a, b);
            assert_close(b, &wanted, 1e-15, isa.name());
        }
    }
}

#[test]
fn a_buffer_is_zeroed_and_starts_on_a_cache_line() {
    for len in [0, 1, 9, 1 << 20] {
        let buffer = Buffer::<f64>::zeros(len);
        assert_eq!(*buffer, vec![0.0; len]);
        assert_eq!([buffer.as_ptr(), buffer.clone().as_ptr()].map(|at| at.addr() % 64), [0, 0]);
    }
}

#[test]
fn a_column_or_row_out_of_range_panics_and_reads_nothing() {
    for (isa, stride) in Isa::available().into_iter().flat_map(|isa| [(isa, 1), (isa, 4)]) {
        for (row, last) in [(0, 5u32), (1, 4)] {
            let panics = |work: fn(&Rows<'_>, Batch<'_>, usize)| {
                let run = || {
                    let indices = [0, 1, 2, last];
                    work(
                        &Rows::sparse(isa, &[1.0; 4], &indices, &[0, 4]),
                        Batch::new(&[row]),
                        stride,
                    )
                };
                std::panic::catch_unwind(run).is_err()
            };
            assert!(panics(|rows, at, k| rows.scores(at, &vec![0.0; 5 * k], k, &mut [0.0; 4])));
            assert!(panics(|rows, at, k| rows.add(at, &[1.0; 4], k, &mut vec![0.0; 5 * k])));
        }
    }
}
