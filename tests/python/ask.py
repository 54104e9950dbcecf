"""Sends a request to a local TCP port, half-closes, and prints a reply of the same length."""

import socket
import sys


def main() -> None:
    port, request = int(sys.argv[1]), sys.argv[2].encode()
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(request)
        connection.shutdown(socket.SHUT_WR)
        sys.stdout.buffer.write(connection.makefile("rb").read(len(request)))


if __name__ == "__main__":
    main()
