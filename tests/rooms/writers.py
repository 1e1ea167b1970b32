"""One room, written as other programs write it."""

import io
import zipfile

import h5py
import numpy as np
import scipy.io
import soundfile


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def audio(samples, rate=8000, subtype="DOUBLE", format="WAV", **options):
    buffer = io.BytesIO()
    soundfile.write(buffer, np.asarray(samples).T, rate, subtype, format=format, **options)
    return buffer.getvalue()


def rew(samples, rate=8000, start=0.0, *, normalised=False, minimum_phase=False, offset=120.0):
    peak = float(np.abs(samples).max())
    header = [
        "* Impulse Response data saved by REW V5.40",
        f"* IR is {'' if normalised else 'not '}normalised",
        f"* IR is {'' if minimum_phase else 'not '}the min phase version",
        f"{peak!r} // Peak value before normalisation",
        f"{len(samples)} // Response length",
        f"{1 / rate!r} // Sample interval (seconds)",
        f"{start / rate!r} // Start time (seconds)",
        f"{offset} // Data offset (dB)",
        "* Data start",
    ]
    return (
        "\n".join(header + [f"{value:.9E}" for value in samples / (peak if normalised else 1)])
        + "\n"
    )


def per_path(zones, write, name="{zone}/speaker{l}_mic{m}.wav"):
    return {
        name.format(zone=zone, l=speaker + 1, m=microphone + 1): write(array[microphone, speaker])
        for zone, array in zones.items()
        for microphone, speaker in np.ndindex(array.shape[:2])
    }


def mat5(variables, **options):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, **options)
    return buffer.getvalue()


def hdf5(fill, **options):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", **options) as file:
        fill(file)
    return buffer.getvalue()


def mat73(variables):
    def fill(group, members=variables):
        for name, value in members.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                group[name] = np.atleast_2d(value).T.astype(float)
                group[name].attrs["MATLAB_class"] = np.bytes_("double")

    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + hdf5(fill, userblock_size=512)[128:]


def sofa(responses, data_type="FIR", rate=8000, **variables):
    def fill(file):
        file.attrs.update(Conventions=np.bytes_("SOFA"), DataType=np.bytes_(data_type))
        file["Data.IR"], file["Data.SamplingRate"] = responses, np.atleast_1d(rate)
        for name, value in variables.items():
            file[name.replace("_", ".")] = value

    return hdf5(fill)
