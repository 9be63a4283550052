import atexit
import os
import shutil
import tempfile

# Prefect reads these when it is imported: no usage reports, and nothing of the developer's own profile.
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="prefect-home-")
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)
