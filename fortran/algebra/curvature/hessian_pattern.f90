!> Finds where a Hessian has entries, from a few hundred gradients however many the variables.
!>
!> An entry of the gradient stays the same, to the last bit, unless a variable on which it depends is moved. Each round
!> sorts the variables into classes, moves one class at a time, and notes which classes each entry felt. Early rounds
!> sort by the digits of the index, which spells out a few candidates for each row. The others sort at random, and
!> strike out the candidates that were not felt. One that is kept in error costs only a little work.
module pysumt_hessian_pattern
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_compressed, only: compressed_type
    use pysumt_hessian, only: inward_steps, sample_gradient
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: find_pattern

    !> Long enough that a weak dependence is not lost in rounding, and short enough to stay inside.
    real(dp), parameter :: probe_step = 1e-4_dp
    integer, parameter :: shortenings = 6  !! by a factor of 8 each, where a probe is outside
    integer, parameter :: few_bits = 4, &
        most_bits = 6  !! of a class's number: 16 classes, up to the 64 that a word holds
    real(dp), parameter :: crowded = 0.25_dp  !! the share of entries that feel a class, above which more are needed
    real(dp), parameter :: hopeless = 0.6_dp  !! and above which the Hessian counts as dense
    integer, parameter :: most_filters = 4  !! random rounds; each strikes out most of what the last one left
    integer, parameter :: most_candidates = 20000  !! in a row, which beyond this counts as full
    integer, parameter :: most_full_rows = 20  !! each costs a gradient for each Hessian
    integer, parameter :: longest_mean_row = 60  !! beyond this, a Hessian costs more gradients than an estimate needs

    type :: survey_type
        integer :: bits = most_bits, digits = 0, rounds = 0
        integer(int64), allocatable :: felt(:, :)  !! for each round and entry, a bit for each class that changed it
        real(dp), allocatable :: centre(:), steps(:), base(:), changed(:)
    end type survey_type

contains

    !> Of f_weight f plus the nonlinear rows times their weights. The pattern has both triangles, and no values. A row
    !> that is `full` is left empty, and its column is left out. The Jacobian is left at some other point.
    subroutine find_pattern(model, x, f_weight, weights, pattern, full, found)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), weights(:)
        real(dp), intent(in) :: f_weight
        type(compressed_type), intent(out) :: pattern
        logical, allocatable, intent(out) :: full(:)
        logical, intent(out) :: found  !! false if the Hessian is dense, or the probes find no room
        type(survey_type) :: survey
        real(dp) :: share
        integer :: n, round, j, failure

        n = size(x)
        allocate (survey%base(n), survey%changed(n), full(n))
        survey%steps = inward_steps(model, x, probe_step)*[(1 + scrambled(j, 0, 10)/1024.0_dp, j=1, n)]
        ! Many a term has no cross derivatives where its variables are zero or equal, so the probes begin beside x.
        do j = 0, shortenings
            survey%centre = x + survey%steps
            found = sample_gradient(model, survey%centre, f_weight, weights, survey%base)
            if (found .or. model%halted()) exit
            survey%steps(:) = survey%steps/8
        end do
        if (found) found = probed(1, 0)
        if (.not. found) return
        share = count(survey%changed /= survey%base)/real(n, dp)
        found = share <= hopeless
        if (.not. found) return
        if (is_separable()) then
            pattern%starts = [(j, j=1, n + 1)]
            pattern%columns = [(j, j=1, n)]
            full = .false.
            return
        end if
        do while (survey%bits > few_bits .and. 2*share <= crowded)
            survey%bits = survey%bits - 1
            share = 2*share
        end do
        survey%digits = (bit_size(n) - leadz(n - 1) + survey%bits - 1)/survey%bits
        allocate (survey%felt(survey%digits + most_filters, n), source=0_int64, stat=failure)
        found = failure == 0
        do round = 1, merge(survey%digits + most_filters, 0, found)
            call run_round()
            if (.not. found) return
            if (round <= survey%digits) cycle
            j = -1
            if (allocated(pattern%starts)) j = pattern%entry_count()
            call spell_out(model, survey, pattern, full, found)
            if (found) then
                if (is_explained(survey, pattern) .or. pattern%entry_count() == j) return
            else if (allocated(pattern%starts)) then
                deallocate (pattern%starts)
            end if
            if (count(full) > most_full_rows .or. model%halted()) return
        end do

    contains

        !> Any two indices differ in some bit. So if no entry feels the variables that differ from it in one, each
        !> depends on its own alone, as in many a model. That takes only a gradient for each bit.
        logical function is_separable()
            logical :: moved(n)
            integer :: bit, i

            moved = [(class_of(survey, i, 1) == 0, i=1, n)]
            is_separable = all(moved .or. survey%changed == survey%base)
            do bit = 0, bit_size(n) - leadz(n - 1) - 1
                if (.not. is_separable) return
                moved = [(btest(i, bit), i=0, n - 1)]
                is_separable = has_moved(moved)
                if (is_separable) is_separable = all(moved .or. survey%changed == survey%base)
            end do
        end function is_separable

        subroutine run_round()
            integer :: class, classes

            classes = 2**survey%bits
            if (round == survey%digits) classes = class_of(survey, n, round) + 1
            do class = 0, classes - 1
                found = probed(round, class)
                if (.not. found) return
                where (survey%changed /= survey%base) survey%felt(round, :) = ibset(survey%felt(round, :), class)
            end do
            survey%rounds = round
        end subroutine run_round

        logical function probed(round, class)
            integer, intent(in) :: round, class
            integer :: i

            probed = has_moved([(class_of(survey, i, round) == class, i=1, n)])
        end function probed

        !> Whether the gradient was found with the marked variables moved.
        logical function has_moved(marked)
            logical, intent(in) :: marked(:)
            integer :: attempt

            do attempt = 0, shortenings
                has_moved = sample_gradient(model, survey%centre + merge(survey%steps, 0.0_dp, marked), f_weight, &
                                            weights, survey%changed)
                if (has_moved .or. model%halted()) return
                survey%steps(:) = survey%steps/8
            end do
        end function has_moved

    end subroutine find_pattern

    pure integer function class_of(survey, variable, round)
        type(survey_type), intent(in) :: survey
        integer, intent(in) :: variable, round

        if (round <= survey%digits) then
            class_of = iand(shiftr(variable - 1, (round - 1)*survey%bits), 2**survey%bits - 1)
        else
            class_of = scrambled(variable, round, survey%bits)
        end if
    end function class_of

    !> A number of so many bits that bears no simple relation to the index.
    pure integer function scrambled(index, salt, bits)
        integer, intent(in) :: index, salt, bits
        integer(int64), parameter :: multiplier = 1540483477_int64, low = 4294967295_int64
        integer(int64) :: mixed

        mixed = iand((index + 7919_int64*salt)*multiplier, low)
        mixed = iand(ieor(mixed, shiftr(mixed, 15))*multiplier, low)
        scrambled = int(shiftr(mixed, 32 - bits))
    end function scrambled

    !> Lists for each row the columns that agree with every round so far, in that row and in their own.
    subroutine spell_out(model, survey, pattern, full, found)
        type(model_type), intent(inout) :: model
        type(survey_type), intent(in) :: survey
        type(compressed_type), intent(out) :: pattern
        logical, intent(out) :: full(:), found
        integer, parameter :: between_polls = 4096  !! rows
        integer, allocatable :: columns(:)
        integer :: n, row, next, failure

        n = size(full)
        do row = 1, n
            associate (counts => popcnt(survey%felt(:survey%rounds, row)))
                full(row) = product(real(counts(:survey%digits), dp)) > most_candidates &
                            .or. all(counts(survey%digits + 1:) == 2**survey%bits)
            end associate
        end do
        allocate (pattern%starts(n + 1), columns(min(longest_mean_row*int(n, int64), huge(1) - 1_int64)), stat=failure)
        found = failure == 0 .and. count(full) <= most_full_rows
        if (.not. found) return
        next = 1
        do row = 1, n
            pattern%starts(row) = next
            if (.not. full(row)) call extend(0, survey%digits)
            if (mod(row, between_polls) == 0) call model%poll()
            found = found .and. .not. model%halted()
            if (.not. found) return
        end do
        pattern%starts(n + 1) = next
        pattern%columns = columns(:next - 1)

    contains

        !> Tries each digit that the row felt, after the leading ones.
        recursive subroutine extend(leading, digit)
            integer, intent(in) :: leading, digit
            integer(int64) :: left
            integer :: longer

            left = survey%felt(digit, row)
            do while (left /= 0)
                longer = shiftl(leading, survey%bits) + trailz(left)
                left = ibclr(left, trailz(left))
                if (digit > 1) then
                    call extend(longer, digit - 1)
                else if (longer < n) then
                    call consider(longer + 1)
                end if
            end do
        end subroutine extend

        subroutine consider(column)
            integer, intent(in) :: column

            if (.not. has_felt(row, column)) return
            if (full(column) .or. .not. has_felt(column, row)) return
            found = next <= size(columns)
            if (.not. found) return
            columns(next) = column
            next = next + 1
        end subroutine consider

        pure logical function has_felt(entry, variable)
            integer, intent(in) :: entry, variable
            integer :: round

            do round = survey%rounds, 1, -1
                has_felt = btest(survey%felt(round, entry), class_of(survey, variable, round))
                if (.not. has_felt) return
            end do
            has_felt = .true.
        end function has_felt

    end subroutine spell_out

    !> Whether the pattern is hardly larger than the classes that were felt prove it must be.
    pure logical function is_explained(survey, pattern)
        type(survey_type), intent(in) :: survey
        type(compressed_type), intent(in) :: pattern
        real(dp), parameter :: excess = 1.1_dp

        is_explained = pattern%entry_count() <= excess*sum(real(maxval(popcnt(survey%felt), 1), dp))
    end function is_explained

end module pysumt_hessian_pattern
