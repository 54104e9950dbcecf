//! EtherCAT serial terminals as Linux serial ports and TCP ports.
