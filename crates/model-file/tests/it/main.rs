//! Tests of reading model files.

#[test]
fn reads_every_fixture() {
    for folder in ["models", "traps", "synthesis"] {
        let folder = format!("{}/../../fixtures/{folder}", env!("CARGO_MANIFEST_DIR"));
        for file in std::fs::read_dir(folder).unwrap() {
            let model = model_file::Model::load(file.unwrap().path()).unwrap();
            assert!(!model.specs().is_empty());
        }
    }
}
