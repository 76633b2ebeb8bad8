!> Pairs constraints with variables, to be ordered as one and to meet in a front, where they can be a 2 by 2 pivot. When
!> neither has a diagonal to speak of, any other order delays them both (Duff and Pralet 2005).
module pysumt_pairing
    use pysumt_kinds, only: dp
    use pysumt_watcher, only: LDL_DONE, LDL_NO_MEMORY
    implicit none (type, external)
    private
    public :: pair_rows

    !> A partner's entry must be this share of the largest in the constraint: in a first round, and in a second.
    real(dp), parameter :: shares(2) = [0.5_dp, 0.01_dp]
    !> A variable whose diagonal is below this share of its entry may soon be no pivot alone, so it chooses first.
    real(dp), parameter :: weak_diagonal = 0.01_dp

contains

    !> The matrix is a lower triangle by columns, whose rows after `primal` are constraints. No partner is 0.
    !> The values are not scaled: barrier terms change from one matrix to the next, and the pairs should last.
    subroutine pair_rows(starts, rows, values, primal, partner, status)
        integer, intent(in), contiguous :: starts(:), rows(:)
        real(dp), intent(in), contiguous :: values(:)
        integer, intent(in) :: primal
        integer, allocatable, intent(out) :: partner(:)
        integer, intent(out) :: status
        real(dp), allocatable :: diagonal(:), largest(:)
        integer :: n, i, j, entry, round, failure

        n = size(starts) - 1
        status = LDL_NO_MEMORY
        allocate (partner(n), diagonal(n), largest(n), stat=failure)
        if (failure /= 0) return
        largest = 0
        do j = 1, n
            do entry = starts(j), starts(j + 1) - 1
                i = rows(entry)
                largest(i) = max(largest(i), abs(values(entry)))
                if (i == j) diagonal(j) = abs(values(entry))
            end do
        end do
        partner = 0
        do round = 1, size(shares)
            call offer(shares(round), weak_only=.true.)
            call offer(shares(round), weak_only=.false.)
        end do
        status = LDL_DONE
    contains
        !> Each free variable takes the free constraint in which it counts for most.
        subroutine offer(share, weak_only)
            real(dp), intent(in) :: share
            logical, intent(in) :: weak_only
            real(dp) :: best, magnitude
            integer :: variable, row, at

            do variable = 1, primal
                if (partner(variable) /= 0) cycle
                best = share
                do at = starts(variable), starts(variable + 1) - 1
                    row = rows(at)
                    if (row <= primal) cycle
                    magnitude = abs(values(at))
                    if (partner(row) /= 0 .or. magnitude <= max(best*largest(row), diagonal(row))) cycle
                    if (weak_only .and. diagonal(variable) > weak_diagonal*magnitude) cycle
                    best = magnitude/largest(row)
                    partner(variable) = row
                end do
                if (partner(variable) /= 0) partner(partner(variable)) = variable
            end do
        end subroutine offer
    end subroutine pair_rows

end module pysumt_pairing
