"""pymodbus as the boards of data/examples/example-modbus.ini, at addresses 1 and 2.

usage: modbus_far_end.py rtu PATH | rtu-over-tcp PORT | tcp PORT
"""
import asyncio
import signal
import sys

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext

try:  # Debian 13
    from pymodbus import FramerType
    from pymodbus.server import ModbusSerialServer, ModbusTcpServer

    RTU, SOCKET = FramerType.RTU, FramerType.SOCKET
    REUSE = {}

    async def listen(server):
        await server.serve_forever(background=True)
except ImportError:  # Debian 12
    from pymodbus.framer.rtu_framer import ModbusRtuFramer as RTU
    from pymodbus.framer.socket_framer import ModbusSocketFramer as SOCKET
    from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer

    REUSE = {"allow_reuse_address": True}

    async def listen(server):
        if isinstance(server, ModbusSerialServer):
            await server.start()
        else:
            serving = asyncio.create_task(server.serve_forever())
            await asyncio.wait([serving, server.serving], return_when=asyncio.FIRST_COMPLETED)


def board(current):
    """A block's first register is number 1, which is 0 on the wire."""
    live = [1320, current & 0xffff, 35, 4, 3300, 3301, 3302, 3297, 0, 0, 0, 0x8001]
    return ModbusSlaveContext(hr=ModbusSequentialDataBlock(1, live + [0] * 8),
                              co=ModbusSequentialDataBlock(1, [1, 0, 0, 0, 0, 0, 0, 0, 0, 1]))


async def serve(kind, place):
    boards = ModbusServerContext({1: board(25), 2: board(-70)}, single=False)
    stopped = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
    if kind == "rtu":
        server = ModbusSerialServer(boards, framer=RTU, port=place, ignore_missing_slaves=True)
    else:
        server = ModbusTcpServer(boards, framer=SOCKET if kind == "tcp" else RTU,
                                 address=("127.0.0.1", int(place)), **REUSE)
    await listen(server)
    print("ready", flush=True)
    await stopped.wait()


asyncio.run(serve(*sys.argv[1:]))
