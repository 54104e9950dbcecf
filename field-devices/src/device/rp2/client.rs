//! The RP2's client.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;

use super::{ERROR_MODE, ERROR_VALUE, INPUTS, OUTPUTS};
use crate::client::Error;
use crate::client::canopen::Node;
use crate::protocol::canopen::message::NmtCommand;

const HEARTBEAT_CONSUMER: u16 = 0x1016;
const HEARTBEAT_PERIOD: u16 = 0x1017;

/// An RP2's points. Bit n is point n.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// DI0 to DI15.
    pub inputs: u16,
    /// DO0 to DO7.
    pub outputs: u8,
}

/// What the outputs do when the module is stopped or loses its master. Bit n is output n.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SafeState {
    /// The outputs that take their bit of `values`. The others hold.
    pub forced: u8,
    /// The values to take.
    pub values: u8,
}

/// Talks to an RP2 by SDO, so that every write is confirmed. The module has no watchdog until
/// [`expect_heartbeat`](Self::expect_heartbeat) sets one, and forgets its settings at a reset.
#[derive(Debug, Clone)]
pub struct Client {
    node: Node,
    /// Keeps clones from writing the outputs between another's read and write.
    writing: Arc<Mutex<()>>,
}

impl Client {
    /// The RP2 that is this node.
    pub fn new(node: Node) -> Self {
        Self { node, writing: Arc::default() }
    }

    /// For its other objects, NMT commands and events.
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// Makes it operational, and checks that it answers. It then sends its inputs as PDO 1 at once
    /// and at each change.
    pub async fn start(&self) -> Result<(), Error> {
        self.node.nmt(NmtCommand::Start).await?;
        self.read_outputs().await.map(drop)
    }

    /// Stops it: the outputs take the safe state, and it answers nothing until it is started.
    /// Nothing confirms this.
    pub async fn stop(&self) -> Result<(), Error> {
        self.node.nmt(NmtCommand::Stop).await
    }

    /// Reads the inputs and the outputs.
    pub async fn read(&self) -> Result<State, Error> {
        Ok(State { inputs: self.read_inputs().await?, outputs: self.read_outputs().await? })
    }

    /// Reads DI0 to DI7, and then DI8 to DI15.
    pub async fn read_inputs(&self) -> Result<u16, Error> {
        Ok(u16::from_le_bytes([self.byte(INPUTS, 1).await?, self.byte(INPUTS, 2).await?]))
    }

    /// Reads the outputs.
    pub async fn read_outputs(&self) -> Result<u8, Error> {
        self.byte(OUTPUTS, 1).await
    }

    /// Sets all eight outputs.
    pub async fn write_outputs(&self, outputs: u8) -> Result<(), Error> {
        let _turn = self.writing.lock().await;
        self.node.write(OUTPUTS, 1, &[outputs]).await
    }

    /// Sets one output, 0 to 7. The module has no object for that, so all are read and written
    /// back, which undoes a change that something else makes in between.
    pub async fn write_output(&self, point: u8, on: bool) -> Result<(), Error> {
        let bit = 1u8.checked_shl(point.into());
        let bit = bit.ok_or(Error::Invalid("the RP2's outputs are 0 to 7"))?;
        let _turn = self.writing.lock().await;
        let others = self.read_outputs().await? & !bit;
        self.node.write(OUTPUTS, 1, &[if on { others | bit } else { others }]).await
    }

    /// Reads the safe state.
    pub async fn read_safe_state(&self) -> Result<SafeState, Error> {
        let forced = self.byte(ERROR_MODE, 1).await?;
        Ok(SafeState { forced, values: self.byte(ERROR_VALUE, 1).await? })
    }

    /// Sets the safe state. At power-on it is all off.
    pub async fn write_safe_state(&self, safe: SafeState) -> Result<(), Error> {
        self.node.write(ERROR_VALUE, 1, &[safe.values]).await?;
        self.node.write(ERROR_MODE, 1, &[safe.forced]).await
    }

    /// Has it send a heartbeat every `period`, or none if that is zero.
    pub async fn set_heartbeat(&self, period: Duration) -> Result<(), Error> {
        self.node.write(HEARTBEAT_PERIOD, 0, &milliseconds(period)?).await
    }

    /// Has it take the safe state when node `producer` sends no heartbeat for `limit`; zero turns
    /// that off. It watches from the first heartbeat on: see
    /// [`Bus::produce_heartbeat`](crate::client::canopen::Bus::produce_heartbeat).
    pub async fn expect_heartbeat(&self, producer: u8, limit: Duration) -> Result<(), Error> {
        if self.node.bus().node(producer)?.id() == self.node.id() {
            return Err(Error::Invalid("a node cannot watch its own heartbeat"));
        }
        let [low, high] = milliseconds(limit)?;
        self.node.write(HEARTBEAT_CONSUMER, 1, &[low, high, producer, 0]).await
    }

    async fn byte(&self, index: u16, subindex: u8) -> Result<u8, Error> {
        self.node.read_array(index, subindex).await.map(u8::from_le_bytes)
    }
}

/// Rounds up, since 0 would turn the service off.
fn milliseconds(time: Duration) -> Result<[u8; 2], Error> {
    let count = u16::try_from(time.as_nanos().div_ceil(1_000_000));
    count.map(u16::to_le_bytes).map_err(|_| Error::Invalid("a heartbeat time is up to 65535 ms"))
}
