use std::net::Ipv4Addr;

/// The module's network settings. The model only stores them: it never binds or dials them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Network {
    /// The module's own address.
    pub address: Ipv4Addr,
    /// The subnet mask.
    pub mask: Ipv4Addr,
    /// The default gateway.
    pub gateway: Ipv4Addr,
}

impl Network {
    /// What a new module has.
    pub const FACTORY: Self = Self {
        address: Ipv4Addr::new(192, 168, 1, 100),
        mask: Ipv4Addr::new(255, 255, 255, 0),
        gateway: Ipv4Addr::new(192, 168, 1, 1),
    };

    pub(super) fn from_registers(words: [u16; 6]) -> Self {
        let [address, mask, gateway] = [0, 2, 4]
            .map(|at| Ipv4Addr::from(u32::from(words[at]) << 16 | u32::from(words[at + 1])));
        Self { address, mask, gateway }
    }

    pub(super) fn to_registers(self) -> [u16; 6] {
        let [a, m, g] = [self.address, self.mask, self.gateway].map(u32::from);
        [a >> 16, a, m >> 16, m, g >> 16, g].map(|word| word as u16)
    }
}
