//! The NK1-BCAN as the master of a slave that we did not write.

use tests::{Sandbox, binary};

const NETWORK: &str = r#"
base = "R3000"
timeout = "9999ms"

[[slave]]
node = 2
heartbeat = "50ms"
heartbeat_timeout = "2s"
rpdo = { number = 1, objects = [{ index = 0x2000, subindex = 0, bits = 16 }] }
tpdo = { number = 1, id = 0x190, objects = [{ index = 0x2001, subindex = 0, bits = 32 }] }
sdo = { index = 0x2002, subindex = 0, size = 2, value = 0xBEEF }
"#;

#[test]
#[ignore = "needs a network namespace and canopen"]
fn it_starts_loses_and_restarts_a_canopen_local_node() {
    let sandbox = Sandbox::new();
    sandbox.write("network.toml", NETWORK);
    let words = "serve nk1-bcan --network network.toml --endpoint listen:5000 --control control";
    let master = sandbox.spawn(binary("field-device"), words.split(' ')).ready();
    sandbox.python("canopen_local_node.py", ["slcan", "socket://127.0.0.1:5000"]).succeeds();
    master.stop();
}
