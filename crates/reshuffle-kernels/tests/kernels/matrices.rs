use reshuffle_kernels::{Cholesky, Gram, Isa, Symmetric};

use crate::{assert_close, numbers};

/// Sizes on both sides of the blocks and strips.
const SIZES: [usize; 10] = [0, 1, 2, 9, 31, 33, 64, 65, 97, 130];

/// `Σ weight · x xᵀ` over these rows, from the kernel and naively.
fn gram(isa: Isa, size: usize, rows: &[Vec<f64>]) -> (Symmetric, Vec<Vec<f64>>) {
    let mut gram = Gram::new(isa, Symmetric::zeros(size));
    let mut plain = vec![vec![0.0; size]; size];
    for (at, row) in rows.iter().enumerate() {
        let weight = 0.5 + (at % 3) as f64;
        gram.add(weight, row.iter().copied().enumerate().filter(|entry| entry.1 != 0.0));
        for (sums, a) in plain.iter_mut().zip(row) {
            sums.iter_mut().zip(row).for_each(|(sum, b)| *sum += weight * a * b);
        }
    }
    (gram.finish(), plain)
}

fn rows(count: usize, size: usize, cut: f64) -> Vec<Vec<f64>> {
    let thinned = |x: f64| if x.abs() < cut { 0.0 } else { x };
    numbers(count * size, 3)
        .chunks(size.max(1))
        .map(|row| row.iter().map(|&x| thinned(x)).collect())
        .collect()
}

fn times(matrix: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| row.iter().zip(vector).map(|(a, b)| a * b).sum()).collect()
}

#[test]
fn a_gram_matrix_sums_outer_products() {
    for (isa, size) in Isa::available().into_iter().flat_map(|isa| SIZES.map(|size| (isa, size))) {
        for (count, cut) in [(1, 0.0), (64, 0.0), (65, 0.95), (150, 0.5)] {
            let (found, wanted) = gram(isa, size, &rows(count, size, cut));
            for (i, wanted) in wanted.iter().enumerate() {
                let found: Vec<f64> = (0..size).map(|j| found.get(i, j)).collect();
                assert_close(&found, wanted, 1e-12, &format!("{isa}, {count} × {size}"));
            }
        }
    }
}

#[test]
fn cholesky_solves_a_system_whatever_its_units() {
    for (isa, size) in Isa::available().into_iter().flat_map(|isa| SIZES.map(|size| (isa, size))) {
        let units: Vec<f64> = numbers(size, 9).iter().map(|x| 10f64.powf(12.0 * x)).collect();
        let scaled = |row: &[f64], power| -> Vec<f64> {
            row.iter().zip(&units).map(|(x, unit)| x * unit.powi(power)).collect()
        };
        let rows: Vec<_> = rows(3 * size, size, 0.0).iter().map(|row| scaled(row, 1)).collect();
        let ((matrix, plain), wanted) = (gram(isa, size, &rows), numbers(size, 4));
        let mut found = times(&plain, &scaled(&wanted, -1));
        Cholesky::new(isa, matrix).solve(&mut found);
        assert_close(&scaled(&found, 1), &wanted, 1e-9, &format!("{isa}, size {size}"));
    }
}

#[test]
fn cholesky_names_dependent_variables_and_still_solves() {
    for isa in Isa::available() {
        let mut rows = rows(200, 70, 0.0);
        for row in &mut rows {
            (row[5], row[40], row[69]) = (0.0, row[2], row[1] - 3.0 * row[66]);
        }
        let (matrix, plain) = gram(isa, 70, &rows);
        let factor = Cholesky::new(isa, matrix);
        let dependent: Vec<usize> = (0..70).filter(|&j| factor.independence()[j] < 1e-11).collect();
        assert_eq!(dependent, [5, 40, 69], "{isa}");
        let wanted = times(&plain, &numbers(70, 4));
        let mut found = wanted.clone();
        factor.solve(&mut found);
        assert_eq!(found[5], 0.0);
        assert_close(&times(&plain, &found), &wanted, 1e-8, isa.name());
    }
}

#[test]
fn a_product_with_a_column_of_bytes_is_within_its_bound() {
    for isa in Isa::available() {
        for length in crate::LENGTHS.into_iter().chain([1500]) {
            // Equal values at their largest are the most that the integer sums must hold.
            let columns = [numbers(length, 1), vec![-3.0; length], vec![0.0; length]];
            let mut bytes = reshuffle_kernels::ByteColumns::new(isa, 3, length);
            let norms = columns.each_ref().map(|column| bytes.push(column));
            for vector in [numbers(length, 2), vec![0.5; length]] {
                for (at, column) in columns.iter().enumerate() {
                    let dot =
                        |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
                    let (product, error) = bytes.product(at, &bytes.shorten(&vector));
                    let scale = (dot(column, column) * dot(&vector, &vector)).sqrt();
                    assert!((product - dot(column, &vector)).abs() <= error, "{isa} {length}");
                    assert!(error <= 0.01 * scale, "{isa} {length}");
                    assert_close(&[norms[at]], &[dot(column, column).sqrt()], 1e-14, "the norm");
                }
            }
        }
    }
}

#[test]
fn rows_may_be_given_column_by_column() {
    for (isa, size) in Isa::available().into_iter().flat_map(|isa| SIZES.map(|size| (isa, size))) {
        let (rows, mut gram) = (rows(100, size, 0.5), Gram::new(isa, Symmetric::zeros(size)));
        for some in rows.chunks(Gram::ROWS) {
            gram.add_by_columns(|column, values| {
                *values = std::array::from_fn(|at| some.get(at).map_or(0.0, |row| row[column]))
            });
        }
        let found = gram.finish();
        for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
            let wanted: f64 = rows.iter().map(|row| row[i] * row[j]).sum();
            assert!((found.get(i, j) - wanted).abs() < 1e-11, "{isa}: {i}, {j} of {size}");
        }
    }
}
