"""What a guest boots from, made of Debian's packages and cached under ~/.cache/bmsd."""
import contextlib
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bmsd"

LINK_MODULES = ["can-raw", "vcan", "xhci-pci", "ftdi_sio"]
DISK_MODULES = ["virtio_pci", "virtio_blk", "crc32c_generic", "ext4"]
SYSTEM_PACKAGES = ["systemd", "systemd-sysv", "udev", "kmod", "dbus", "iproute2"]

AGENT_UNIT = """\
[Unit]
After=multi-user.target

[Service]
ExecStart=/agent
"""


def run(*command, **options):
    environment = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin", "LC_ALL": "C"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert result.returncode == 0, f"{command}:\n{result.stdout[-2000:]}{result.stderr}"
    return result.stdout


def cached(name, recipe, make):
    """The folder that make() fills, which is made anew only for another recipe."""
    folder = CACHE / f"{name}-{hashlib.sha256(repr(recipe).encode()).hexdigest()[:8]}"
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as work:
            result = Path(work) / "result"
            result.mkdir()
            make(result, Path(work))
            with contextlib.suppress(OSError):  # another run was quicker
                result.rename(folder)
    return folder


def download_kernel(work):
    """Uses package lists of its own, since the system's may be old and need root to renew."""
    (work / "lists/partial").mkdir(parents=True)
    apt = ["-o", f"Dir::State::Lists={work}/lists", "-o", f"Dir::Cache={work}"]
    # One source that is out of reach fails the update, yet the download may not need it.
    subprocess.run(["apt-get", *apt, "update"], capture_output=True)
    depends = run("apt-cache", *apt, "depends", "linux-image-amd64")
    run("apt-get", *apt, "download", re.search(r"Depends: (linux-image\S+)", depends)[1], cwd=work)
    return next(work.glob("linux-image*.deb"))


def make_kernel(result, work):
    whole = work / "kernel"
    run("dpkg-deb", "-x", download_kernel(work), whole)
    version = next((whole / "lib/modules").iterdir()).name
    run("depmod", "-b", whole, version)
    needed = run("modprobe", "-d", whole, "-S", version, "--show-depends", "-a", *LINK_MODULES,
                 *DISK_MODULES)
    for module in re.findall(r"^insmod (\S+)", needed, re.MULTILINE):
        copy_into(result, module, Path(module).relative_to(whole))
    run("depmod", "-b", result, version)
    shutil.copy(whole / f"boot/vmlinuz-{version}", result / "vmlinuz")


def kernel():
    """Debian's kernel as vmlinuz, with the modules that are needed in lib/."""
    return cached("kernel", LINK_MODULES + DISK_MODULES, make_kernel)


def copy_into(root, source, place):
    target = root / str(place).lstrip("/")
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)


def make_initramfs(work, modules, programs=(), files=()):
    """Busybox, with `programs` and their libraries in /bin and `files` in /files."""
    root = work / "initramfs"
    shutil.copytree(kernel() / "lib", root / "lib")
    for folder in "dev", "disk", "files", "proc", "run", "sys", "tmp":
        (root / folder).mkdir()
    (root / "modules").write_text(" ".join(modules) + "\n")
    for script in "init", "agent":
        copy_into(root, HERE / script, script)
    for file in files:
        shutil.copy(file, root / "files")

    for program in "busybox", *programs:
        path = shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin:/sbin")
        assert path, f"{program} is missing: run scripts/build and scripts/install-packages guest"
        copy_into(root, path, f"bin/{Path(path).name}")
        libraries = subprocess.run(["ldd", path], capture_output=True, text=True).stdout
        for library in re.findall(r"/\S+", libraries):
            copy_into(root, library, library)

    names = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
    run("cpio", "-o", "-H", "newc", "-R", "0:0", "-O", work / "initrd", input=names, cwd=root)
    return work / "initrd"


def debian_source():
    """The release that this machine runs, and the mirror from which its apt takes that."""
    release = re.search(r"VERSION_CODENAME=(\w+)", Path("/etc/os-release").read_text())[1]
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {release}",
                  "Origin: Debian").split()
    assert mirrors, f"apt knows no mirror of {release}: run apt-get update"
    return release, mirrors[0]


def debian_disk(packages):
    """A disk image of a minimal Debian with systemd and these packages. Making it needs root."""
    packages = sorted({*SYSTEM_PACKAGES, *packages})
    release, mirror = debian_source()

    def make(result, work):
        root = work / "root"
        run("debootstrap", "--variant=minbase", "--include=" + ",".join(packages), release, root,
            mirror)
        units = root / "etc/systemd/system"
        (units / "agent.service").write_text(AGENT_UNIT)
        (units / "multi-user.target.wants/agent.service").symlink_to("../agent.service")
        run("mke2fs", "-t", "ext4", "-d", root, result / "disk", "1G")

    return cached("debian", (release, packages, AGENT_UNIT), make) / "disk"
