"""Has moved."""

from sidestep.output.files import check_extension as check_extension
from sidestep.output.files import check_savable as check_savable
from sidestep.output.files import document as document
from sidestep.output.files import write_json as write_json
