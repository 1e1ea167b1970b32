"""/proc and /sys as hosts show them, in a folder."""

from zonelock.rooms.limits import MEBIBYTE

VERSION_2 = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n"


def a_host(root, groups=None, *, cgroup="0::/\n", mounts=VERSION_2, mebibytes=16_384):
    """`groups` are files under /sys/fs/cgroup. Three quarters of the machine's memory are free."""
    kibibytes = mebibytes * MEBIBYTE // 1024
    files = {
        "proc/self/cgroup": cgroup,
        "proc/self/mountinfo": "24 1 8:1 / / rw,relatime - ext4 /dev/sda1 rw\n" + mounts,
        "proc/meminfo": f"MemTotal:  {kibibytes} kB\nMemAvailable:  {kibibytes * 3 // 4} kB\n",
    } | {f"sys/fs/cgroup/{name}": f"{value}\n" for name, value in (groups or {}).items()}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root
