use reshuffle_kernels::{Grouping, Isa, NarrowRows, Rows, stride};

use crate::rows::for_each_matrix;
use crate::{assert_close, numbers};

const GROUPINGS: [Grouping; 2] = [Grouping::Blocks, Grouping::Singles];
const ROOM: usize = 1 << 16;

/// Calls `check` on an empty copy in each grouping and instruction set.
fn for_each_copy(columns: usize, outputs: usize, mut check: impl FnMut(NarrowRows, Isa)) {
    for isa in Isa::available() {
        for grouping in GROUPINGS {
            check(NarrowRows::new(isa, grouping, columns, outputs, ROOM), isa);
        }
    }
}

/// What adding a row once, with a scale of 1, leaves in weights of 0 for one output.
fn stored(narrow: &NarrowRows, row: usize, columns: usize) -> Vec<f64> {
    let (mut weights, mut values) = (vec![0.0; narrow.weight_count()], vec![0.0; columns]);
    narrow.add(row, 0, &[1.0], None, &mut weights);
    narrow.widen_weights(&weights, &mut values);
    values
}

#[test]
fn a_value_is_within_a_part_in_32768_of_its_rows_largest() {
    for_each_matrix(|rows, plain, context| {
        for_each_copy(plain[0].len(), 1, |mut narrow, _| {
            for (row, values) in plain.iter().enumerate() {
                let norm = values.iter().map(|x| x * x).sum();
                assert_close(&[narrow.push(rows, row).unwrap()], &[norm], 1e-14, context);
                let largest = values.iter().fold(0.0, |most, x| x.abs().max(most));
                for (found, wanted) in stored(&narrow, row, values.len()).iter().zip(values) {
                    assert!((found - wanted).abs() <= largest / 32767.0, "{context}: {wanted}");
                }
            }
        });
    });
}

#[test]
fn scores_updates_and_norms_follow_their_formulas() {
    let (all, scales) = (numbers(131 * 48, 20), numbers(45, 21));
    let metric: Vec<f64> = numbers(131, 25).iter().map(|x| 1.5 + x).collect();
    for_each_matrix(|rows, plain, context| {
        let columns = plain[0].len();
        for outputs in [1, 2, 9, 13, 20, 45] {
            let stride = stride(outputs);
            let used = |(at, &weight): (usize, &f64)| weight * f64::from(at % stride < outputs);
            let start: Vec<f64> = all[..columns * stride].iter().enumerate().map(used).collect();
            let mut scales = scales[..outputs].to_vec();
            scales.iter_mut().skip(1).step_by(3).for_each(|scale| *scale = 0.0);
            for_each_copy(columns, outputs, |mut narrow, _| {
                let narrow_metric = narrow.narrow_metric(&metric[..columns]);
                for (at, row) in [0, 3, 10].into_iter().enumerate() {
                    narrow.push(rows, row).unwrap();
                    let (mut scores, mut moved, mut norm) =
                        (vec![0.0; outputs], start.clone(), 0.0);
                    for (j, x) in plain[row].iter().enumerate() {
                        norm += metric[j] * x * x;
                        for k in 0..outputs {
                            scores[k] += x * start[j * stride + k];
                            moved[j * stride + k] += (1.0 + metric[j]) * scales[k] * x;
                        }
                    }
                    let (mut weights, mut found) =
                        (vec![0.0; narrow.weight_count()], scores.clone());
                    narrow.narrow_weights(&start, &mut weights);
                    found.fill(7.0);
                    narrow.scores(at, 0, &weights, &mut found);
                    assert_close(&found, &scores, 1e-3, context);
                    narrow.add(at, 0, &scales, None, &mut weights);
                    narrow.add(at, 0, &scales, Some(&narrow_metric), &mut weights);
                    found = vec![0.0; moved.len()];
                    narrow.widen_weights(&weights, &mut found);
                    assert_close(&found, &moved, 2e-4, context);
                    assert_close(
                        &[narrow.squared_norm(at, &narrow_metric)],
                        &[norm],
                        2e-4,
                        context,
                    );
                }
            });
        }
    });
}

#[test]
fn counts_lose_nothing_however_far_apart_their_columns() {
    const COLUMNS: usize = 400_000;
    let (values, indices) = ([3.0, -255.0, 1.0, 32767.0], [65_535u32, 65_536, 196_606, 399_999]);
    let mut wanted = vec![0.0; COLUMNS];
    indices.iter().zip(values).for_each(|(&column, value)| wanted[column as usize] = value);
    for_each_copy(COLUMNS, 1, |mut narrow, isa| {
        narrow.push_empty();
        narrow.push(&Rows::sparse(isa, &values, &indices, &[0, 4]), 0).unwrap();
        assert!(stored(&narrow, 0, COLUMNS).iter().all(|&value| value == 0.0));
        assert!(stored(&narrow, 1, COLUMNS) == wanted, "{isa}");
    });
}

#[test]
fn appended_rows_follow_the_first_ones() {
    let rows = Rows::dense(Isa::current(), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 2);
    for grouping in GROUPINGS {
        let [mut first, mut second] =
            [(); 2].map(|()| NarrowRows::new(Isa::current(), grouping, 2, 1, ROOM));
        first.push(&rows, 0).and(second.push(&rows, 1)).unwrap();
        first.append(second);
        first.push(&rows, 2).unwrap();
        assert_eq!([0, 1, 2].map(|row| stored(&first, row, 2)), [[1., 2.], [3., 4.], [5., 6.]]);
    }
}

#[test]
fn a_row_that_is_refused_leaves_no_trace() {
    for_each_copy(16, 1, |mut narrow, isa| {
        for bad in [f64::NAN, f64::INFINITY, 1e13] {
            assert_eq!(narrow.push(&Rows::dense(isa, &[1.0, bad], 2), 0), None);
        }
        assert_eq!(narrow.push(&Rows::sparse(isa, &[1.0, 2.0], &[1u32, 16], &[0, 2]), 0), None);
        narrow.push(&Rows::sparse(isa, &[5.0], &[2u32], &[0, 1]), 0).unwrap();
        assert_eq!(stored(&narrow, 0, 16).iter().sum::<f64>(), 5.0);
        let full = Rows::dense(isa, &[1.0; 16], 16);
        assert!((0..ROOM).any(|_| narrow.push(&full, 0).is_none()));
    });
}

#[test]
#[should_panic = "room for the weights"]
fn a_count_of_weights_that_overflows_is_refused() {
    NarrowRows::new(Isa::current(), Grouping::Singles, usize::MAX / 8 + 1, 8, ROOM);
}

#[test]
fn columns_out_of_order_or_past_the_end_never_reach_outside_the_weights() {
    for indices in [[9u32, 1], [64, 1], [(1 << 19) + 1, (1 << 19) + 2], [u32::MAX, 0]] {
        for_each_copy(16, 1, |mut narrow, isa| {
            if narrow.push(&Rows::sparse(isa, &[1.0, 2.0], &indices, &[0, 2]), 0).is_some() {
                assert_eq!(indices, [9, 1]);
                assert_eq!(stored(&narrow, 0, 16).iter().sum::<f64>(), 3.0);
            }
        });
    }
}
