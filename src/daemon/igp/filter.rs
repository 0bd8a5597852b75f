//! Classic BPF programs that choose what a packet socket is shown (socket(7), `SO_ATTACH_FILTER`).

use std::io;
use std::mem::MaybeUninit;

use nix::libc;
use socket2::{SockFilter, Socket};

use crate::linkstate::ospf::database::InterfaceId;

/// A field of a packet, and the value that it must have.
#[derive(Clone, Copy)]
pub(super) struct PacketField {
    /// `BPF_B`, `BPF_H` or `BPF_W`.
    size: u32,
    offset: u32,
    /// The bits that count.
    mask: u32,
    value: u32,
}

impl PacketField {
    pub fn byte(offset: u32, value: u8) -> Self {
        Self { size: libc::BPF_B, ..Self::word(offset, value.into()) }
    }

    pub fn half_word(offset: u32, value: u16) -> Self {
        Self { size: libc::BPF_H, ..Self::word(offset, value.into()) }
    }

    pub fn word(offset: u32, value: u32) -> Self {
        Self { size: libc::BPF_W, offset, mask: u32::MAX, value }
    }

    pub fn ethertype(value: i32) -> Self {
        Self::metadata(libc::SKF_AD_PROTOCOL, value.cast_unsigned())
    }

    /// Only these bits are compared.
    pub fn masked(self, mask: u32) -> Self {
        Self { mask, ..self }
    }

    /// Something that the kernel knows of the packet, and that is not in its bytes.
    fn metadata(field: i32, value: u32) -> Self {
        Self::word((libc::SKF_AD_OFF + field).cast_unsigned(), value)
    }
}

/// Shows a socket only packets of an interface's own link, and only their first `snap_len` bytes.
/// A packet passes if it has all the fields of any one of `protocols`.
pub(super) fn attach(
    socket: &Socket,
    interface: InterfaceId,
    protocols: &[&[PacketField]],
    snap_len: usize,
) -> io::Result<()> {
    // A VLAN on top of this interface is another link. But VLAN ID 0 only states a priority.
    let arrived_here = PacketField::metadata(libc::SKF_AD_IFINDEX, interface.0);
    let untagged = PacketField::metadata(libc::SKF_AD_VLAN_TAG_PRESENT, 0);
    let priority_tagged = PacketField::metadata(libc::SKF_AD_VLAN_TAG, 0).masked(0x0FFF);

    let mut program = Vec::new();
    for &protocol in protocols {
        for tag in [untagged, priority_tagged] {
            pass_if(&mut program, &[protocol, &[arrived_here, tag]].concat(), snap_len);
        }
    }
    program.push(instruction(libc::BPF_RET, 0, 0));

    socket.attach_filter(&program)?;
    discard_backlog(socket);
    Ok(())
}

/// Drops what a socket has heard before it was bound or given its filter, which was everything.
pub(super) fn discard_backlog(socket: &Socket) {
    while socket.recv(&mut [MaybeUninit::uninit()]).is_ok() {}
}

/// Appends instructions that pass a packet with all these fields, and go on with any other.
fn pass_if(program: &mut Vec<SockFilter>, fields: &[PacketField], snap_len: usize) {
    for (index, field) in fields.iter().enumerate() {
        let later_fields = fields.len() - index - 1;
        let past_the_return = (3 * later_fields + 1) as u8;

        program.extend([
            instruction(libc::BPF_LD | field.size | libc::BPF_ABS, 0, field.offset),
            instruction(libc::BPF_ALU | libc::BPF_AND, 0, field.mask),
            instruction(libc::BPF_JMP | libc::BPF_JEQ, past_the_return, field.value),
        ]);
    }
    program.push(instruction(libc::BPF_RET, 0, snap_len as u32));
}

fn instruction(code: u32, skip_if_false: u8, operand: u32) -> SockFilter {
    SockFilter::new(code as u16, 0, skip_if_false, operand)
}
