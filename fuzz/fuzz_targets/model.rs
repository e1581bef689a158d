//! Model files. One that is accepted must be written back as it was read, and must predict.

#![no_main]

use reshuffle_data::Matrix;
use reshuffle_models::Model;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(model) = Model::from_json(bytes) else { return };
    let (mut written, mut rewritten) = (Vec::new(), Vec::new());
    model.to_json(&mut written).unwrap();
    Model::from_json(&written[..]).unwrap().to_json(&mut rewritten).unwrap();
    assert_eq!(written, rewritten);

    let row = vec![1.0; model.schema().len()];
    let _ = model.predict(Matrix::dense(&row[..], 1, row.len()).unwrap(), None);
});
