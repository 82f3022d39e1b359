//! The probe's own framing, which knows function 43 too. What it finds must be a whole answer, from the right unit.

use super::probe::read_objects;
use super::wire::{Question, find_rtu, find_tcp};
use crate::fuzzing::{Script, holds, with_crc, with_tcp_header};
use crate::modbus;

pub(crate) fn run(script: &mut Script) -> usize {
    let (unit, read) = (script.byte(), modbus::fuzzing::read(script));
    let (question, function, answer) = if script.pick(&[true, false]) {
        let size = read.data_bytes();
        (Question::Read(read), read.table.function(), [vec![size as u8], script.bytes(size)].concat())
    } else {
        let mut answer = vec![14, 1, 1, 0, 0, script.byte() % 6];
        for id in 0..answer[5] {
            let text = script.some_bytes(20);
            answer.extend([vec![id, text.len() as u8], text].concat());
        }
        (Question::Identity { level: 1, from: 0 }, 43, answer)
    };
    let body = script.spoil([vec![unit, function], answer].concat());
    let (is_tcp, request) = (script.pick(&[true, false]), with_tcp_header(&[0, 9], &[unit]));
    let framed = |body: &[u8]| if is_tcp { with_tcp_header(&request[..2], body) } else { with_crc(body) };
    let bytes = [script.some_bytes(40), script.spoil(framed(&body)), script.rest().to_vec()].concat();

    let found =
        if is_tcp { find_tcp(&bytes, &request, question, false).ok() } else { find_rtu(&bytes, unit, question) };
    let Some(found) = found else { return 0 };
    assert!(holds(&bytes, &framed(&[&[unit], found].concat())), "{found:02X?} is in no sound frame");
    match (question, found) {
        (_, &[code, _]) if code == function | 0x80 => {}
        (Question::Read(read), _) => assert_eq!((found[0], found.len()), (function, 2 + read.data_bytes())),
        (Question::Identity { .. }, _) => {
            let mut objects: [Option<String>; 6] = Default::default();
            read_objects(&found[7..], &mut objects);
            assert!(objects.iter().flatten().all(|text| !text.is_empty() && !text.contains(char::is_control)));
        }
    }
    1
}
