//! The head of a request into the HTTP server's parser.

use crate::http::parse;

/// A head may arrive in any pieces, so a request that a part of it gives must be that of the whole.
pub(super) fn read(split: u8, head: &[u8]) {
    let whole = parse(head);
    let part = &head[..head.len() * usize::from(split) / usize::from(u8::MAX)];

    if let Ok(Some(request)) = parse(part) {
        assert_eq!(whole, Ok(Some(request)));
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let heads = [
        "GET /metrics HTTP/1.0\r\n\r\n",
        "GET /changes?since=7 HTTP/1.1\r\nHost: [::1]:8080\r\nCookie: a=b\r\n\r\nmore",
        "POST / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n",
    ];
    heads.map(|head| [&[u8::MAX], head.as_bytes()].concat()).to_vec()
}
