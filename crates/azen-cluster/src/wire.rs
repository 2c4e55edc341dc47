//! The words of a letter as bytes, seven bits to a byte. Most words are small.

pub(crate) fn packed(words: &[u64]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(4 * words.len());
    for &(mut word) in words {
        while word >= 0x80 {
            bytes.push(word as u8 | 0x80);
            word >>= 7;
        }
        bytes.push(word as u8);
    }
    bytes
}

pub(crate) fn unpacked(bytes: &[u8]) -> Vec<u64> {
    let mut words = Vec::with_capacity(bytes.iter().filter(|&&byte| byte < 0x80).count());
    let word =
        |bytes: &[u8]| (bytes.iter()).rfold(0, |word, byte| word << 7 | u64::from(byte & 0x7f));
    words.extend(bytes.split_inclusive(|&byte| byte < 0x80).map(word));
    words
}

#[test]
fn words_survive_packing() {
    let words = [0, 1, 0x7f, 0x80, 300, 1 << 63, u64::MAX];
    assert_eq!(packed(&[300, 5]), [0xac, 0x02, 0x05]);
    assert_eq!(unpacked(&packed(&words)), words);
}
