"""pymodbus as the boards of data/examples/example-modbus.ini, at addresses 1 and 2.

usage: modbus_far_end.py rtu PATH | rtu-over-tcp PORT | tcp PORT
"""
import asyncio
import signal
import sys

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.framer.socket_framer import ModbusSocketFramer
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer


def board(current):
    live = [1320, current & 0xffff, 35, 4, 3300, 3301, 3302, 3297, 0, 0, 0, 0x8001]
    return ModbusSlaveContext(hr=ModbusSequentialDataBlock(0, live + [0] * 8),
                              co=ModbusSequentialDataBlock(0, [1, 0, 0, 0, 0, 0, 0, 0, 0, 1]),
                              zero_mode=True)


async def serve(kind, place):
    boards = ModbusServerContext({1: board(25), 2: board(-70)}, single=False)
    loop, stopped = asyncio.get_running_loop(), asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, stopped.set)
    if kind == "rtu":
        server = ModbusSerialServer(boards, ModbusRtuFramer, port=place, ignore_missing_slaves=True)
        await server.start()
    else:
        server = ModbusTcpServer(boards, ModbusSocketFramer if kind == "tcp" else ModbusRtuFramer,
                                 address=("127.0.0.1", int(place)), allow_reuse_address=True)
        serving = loop.create_task(server.serve_forever())
        await asyncio.wait([serving, server.serving], return_when=asyncio.FIRST_COMPLETED)
    print("ready", flush=True)
    await stopped.wait()


asyncio.run(serve(*sys.argv[1:]))
