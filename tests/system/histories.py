"""Made-up logs whose energy can be worked out by hand."""
import time


def steady_log(folder, start, end, step, current_a, pack_v=50):
    """A CSV file from one Unix time to another, both included. `current_a` is given the time."""
    path = folder / "steady.csv"
    with path.open("w") as file:
        file.write("time,current_a,pack_v\n")
        for at in range(start, end + 1, step):
            date = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at))
            file.write(f"{date},{current_a(at)},{pack_v}\n")
    return path
